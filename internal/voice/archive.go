package voice

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"floorwatch/internal/audio"
)

const burstsPerFolder = 10_000

// Recording describes a burst's audio file.
type Recording struct {
	Burst int64
	// File is the path from the data folder, with slashes.
	File     string
	Size     int64
	SHA256   [sha256.Size]byte
	Duration time.Duration
}

// Archive is the recordings in a data folder. Where a burst has none, errors wrap fs.ErrNotExist.
type Archive struct{ dir string }

// NewArchive returns the archive in a data folder, without touching the disk.
func NewArchive(dataDir string) *Archive { return &Archive{dataDir} }

func fileName(burst int64, codec audio.Codec) string {
	return fmt.Sprintf("audio/%06d/%d%s", burst/burstsPerFolder, burst, codec.FileExtension())
}

func (a *Archive) path(name string) string { return filepath.Join(a.dir, filepath.FromSlash(name)) }

// File returns the path of a burst's recording from the data folder, with slashes.
func (a *Archive) File(burst int64) (string, error) {
	for _, codec := range []audio.Codec{audio.AMRWB, audio.PCMU} {
		name := fileName(burst, codec)
		if _, err := os.Stat(a.path(name)); !errors.Is(err, fs.ErrNotExist) {
			return name, err
		}
	}
	return "", fmt.Errorf("recording of burst %d: %w", burst, fs.ErrNotExist)
}

// Open returns a burst's recording as it is stored, and its size so far.
func (a *Archive) Open(burst int64) (*os.File, int64, error) {
	name, err := a.File(burst)
	if err != nil {
		return nil, 0, err
	}
	file, err := os.Open(a.path(name))
	if err != nil {
		return nil, 0, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, info.Size(), nil
}

// Describe reads and hashes a burst's recording. One that is too damaged to play has no Duration.
func (a *Archive) Describe(burst int64) (Recording, error) {
	file, size, err := a.Open(burst)
	if err != nil {
		return Recording{}, err
	}
	defer file.Close()
	name, err := filepath.Rel(a.dir, file.Name())
	if err != nil {
		return Recording{}, err
	}
	hash := sha256.New()
	if _, err := io.CopyN(hash, file, size); err != nil {
		return Recording{}, err
	}
	duration, err := audio.Duration(file, size)
	if err != nil && !errors.Is(err, audio.ErrDamaged) {
		return Recording{}, err
	}
	return Recording{burst, filepath.ToSlash(name), size, [sha256.Size]byte(hash.Sum(nil)), duration}, nil
}

// WAV opens what has been recorded of a burst so far. Its errors can wrap audio.ErrNoCodec and audio.ErrDamaged.
func (a *Archive) WAV(burst int64) (*audio.WAV, error) {
	file, size, err := a.Open(burst)
	if err != nil {
		return nil, err
	}
	wav, err := audio.NewWAV(file, size)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return wav, nil
}

// Remove deletes a burst's recording, if it has one.
func (a *Archive) Remove(burst int64) error {
	name, err := a.File(burst)
	if err == nil {
		err = os.Remove(a.path(name))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Save records a whole burst from its packets, in order of arrival, as the live path would have.
func (a *Archive) Save(burst int64, packets []audio.Packet) (Recording, error) {
	noSpeech := fmt.Errorf("burst %d has no speech to record: %w", burst, fs.ErrNotExist)
	if len(packets) == 0 {
		return Recording{}, noSpeech
	}
	t := newTake(burst, packets[0].Format.Codec)
	for _, p := range packets {
		t.add(p)
	}
	t.seal()
	if !t.started {
		return Recording{}, noSpeech
	}
	if err := t.write(a); err != nil {
		if t.file != nil {
			err = errors.Join(err, t.file.Close(), a.Remove(burst))
		}
		return Recording{}, err
	}
	return a.complete(burst, t.file)
}

func (a *Archive) create(burst int64, codec audio.Codec) (*os.File, error) {
	// A database restored from a backup gives out ids again. What is there is someone else's
	// speech: it must be neither lost nor played as this burst's.
	if old, err := a.File(burst); err == nil {
		if err := os.Rename(a.path(old), fmt.Sprintf("%s.orphan-%d", a.path(old), time.Now().Unix())); err != nil {
			return nil, err
		}
	}
	path := a.path(fileName(burst, codec))
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
}

// complete closes a file and makes it, and its name, survive a power cut.
func (a *Archive) complete(burst int64, file *os.File) (Recording, error) {
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return Recording{}, err
	}
	if folder, err := os.Open(filepath.Dir(file.Name())); err == nil {
		_ = folder.Sync() // Not every file system can sync a folder.
		_ = folder.Close()
	}
	return a.Describe(burst)
}
