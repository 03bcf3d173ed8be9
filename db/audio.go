package db

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
)

// A recording is written in the open folder, and moved to a numbered shelf once the journal holds
// its hash. So a crash leaves nothing unaccounted for on the shelves.
const (
	audioFolder     = "audio"
	openAudio       = "audio/open"
	unclaimedAudio  = "audio/unclaimed"
	burstsPerShelf  = 1000
	firstImportedID = 1_000_000_000_000
)

// audioFile is a finished recording. Its name is its burst's ID and an extension.
type audioFile struct {
	name string
	size int64
	hash []byte
}

func burstOfFile(name string) int64 {
	digits, _, _ := strings.Cut(name, ".")
	id, _ := strconv.ParseInt(digits, 10, 64)
	return id
}

func shelfPath(name string) string {
	return fmt.Sprintf("%s/%06d/%s", audioFolder, burstOfFile(name)/burstsPerShelf, name)
}

// CreateAudio starts a burst's one recording, with an extension such as ".awb". Once the file is
// closed, pass it to Recorder.SealAudio.
func (s *Store) CreateAudio(burst int64, extension string) (*os.File, error) {
	if err := s.makeAudioFolder(openAudio); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(s.path(path.Join(openAudio, strconv.FormatInt(burst, 10)+extension)), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, tellInodes(err)
	}
	if err := inherit(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(file.Name()))
	}
	return file, nil
}

// ProbeAudio returns the error that a recording would meet if it began now.
func (s *Store) ProbeAudio() error {
	if err := s.makeAudioFolder(openAudio); err != nil {
		return err
	}
	return s.probe(openAudio, 4096)
}

// makeAudioFolder does not make a data folder anew that was taken away: it may be on its way back.
func (s *Store) makeAudioFolder(name string) error {
	if _, err := os.Stat(s.dir); err != nil {
		return err
	}
	return tellInodes(makeFolder(s.path(name)))
}

func (s *Store) openRecordings() []fs.DirEntry {
	files, _ := os.ReadDir(s.path(openAudio))
	return slices.DeleteFunc(files, func(file fs.DirEntry) bool { return file.Name() == probeFile })
}

// WhyNoAudio says, as a clause, why a burst that had speech has no recording.
func (s *Store) WhyNoAudio(ctx context.Context, burst Burst) (string, error) {
	var pruned bool
	var cause string
	err := s.read.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM journal WHERE burst = ? AND `+isSeal+` AND +kind = 'audio_pruned'),
		coalesce((SELECT detail FROM journal t`+ofKind+` AND place >= ? AND burst = ? LIMIT 1), '')`,
		burst.ID, history.EventSpeechNotStored, burst.Start.Add(-largestBridgedStep).UnixMicro(), burst.ID).Scan(&pruned, &cause)
	switch {
	case err != nil:
		return "", err
	case pruned:
		return "its retention time has passed", nil
	case cause != "":
		cause, _, _ = strings.Cut(cause, ";")
		return "it could not be stored (" + cause + ")", nil
	case burst.Imported:
		return "the import could not take it from the capture", nil
	case burst.EndReason == floor.Interrupted:
		return "recording was off for its group, or the console stopped before it was stored", nil
	}
	return "recording was off for its group", nil
}

// OpenAudio opens a burst's recording, finished or not. It returns ErrNotFound if there is none.
func (s *Store) OpenAudio(ctx context.Context, burst int64) (*os.File, error) {
	// The second round finds one that was shelved during the first.
	for range 2 {
		var file string
		err := s.read.QueryRowContext(ctx, `SELECT file FROM audio WHERE burst = ?`, burst).Scan(&file)
		if err == nil {
			return s.openSealed(file)
		}
		if !errors.Is(err, sql.ErrNoRows) {
			return nil, err
		}
		growing, _ := fs.Glob(os.DirFS(s.dir), fmt.Sprintf("%s/%d.*", openAudio, burst))
		for _, name := range growing {
			if opened, err := os.Open(s.path(name)); err == nil {
				return opened, nil
			}
		}
	}
	return nil, ErrNotFound
}

// openSealed finds a recording on its shelf or on its way there.
func (s *Store) openSealed(file string) (*os.File, error) {
	for _, name := range []string{file, path.Join(openAudio, path.Base(file)), file} {
		if !filepath.IsLocal(name) {
			break
		}
		if opened, err := os.Open(s.path(name)); !errors.Is(err, fs.ErrNotExist) {
			return opened, err
		}
	}
	return nil, ErrNotFound
}

func hashAudio(file *os.File) (*audioFile, error) {
	hash := sha256.New()
	size, err := io.Copy(hash, file)
	return &audioFile{name: filepath.Base(file.Name()), size: size, hash: hash.Sum(nil)}, err
}

// finishAudio makes sure that a recording is on disk before the journal vouches for it.
func (s *Store) finishAudio(name string) (*audioFile, error) {
	file, err := os.Open(s.path(path.Join(openAudio, name)))
	if err != nil {
		return nil, err
	}
	finished, err := hashAudio(file)
	return finished, errors.Join(err, file.Sync(), file.Close(), syncFolder(s.path(openAudio)))
}

func (c *chain) saveAudio(ctx context.Context, audio *audioFile) error {
	if err := c.flush(ctx); err != nil {
		return err
	}
	burst, err := readBurstRow(ctx, c.tx, burstOfFile(audio.name))
	if errors.Is(err, ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	file := shelfPath(audio.name)
	result, err := c.tx.ExecContext(ctx, `INSERT OR IGNORE INTO audio SELECT ?1, ?2, ?3, ?4, ?5
		WHERE NOT EXISTS (SELECT 1 FROM journal WHERE burst = ?1 AND `+isSeal+` AND +kind <> 'burst')`, burst.id, burst.start, file, audio.size, audio.hash)
	if err != nil {
		return err
	}
	if added, err := result.RowsAffected(); err != nil || added == 0 {
		return err
	}
	return c.append(ctx, burst.seal(sealAudio, file, audio.hash))
}

func (s *Store) shelveAll(written []record) {
	var names []string
	for _, r := range written {
		if r.audio != nil {
			names = append(names, r.audio.name)
		}
	}
	s.shelve(names...)
}

// shelve moves recordings out of the open folder. One whose burst was never stored is set aside.
func (s *Store) shelve(names ...string) {
	changed := map[string]bool{}
	for _, name := range names {
		to := shelfPath(name)
		sealed, err := s.listed(context.Background(), to)
		if _, taken := os.Stat(s.path(to)); !sealed || taken == nil {
			to = path.Join(unclaimedAudio, name)
		}
		if err == nil {
			err = errors.Join(s.makeAudioFolder(path.Dir(to)), os.Rename(s.path(path.Join(openAudio, name)), s.path(to)))
		}
		if err != nil {
			s.log.Warn("a recording stays in the open folder until the next start", "file", name, "error", err)
			continue
		}
		changed[path.Dir(to)] = true
	}
	for folder := range changed {
		if err := syncFolder(s.path(folder)); err != nil {
			s.log.Warn("a folder of recordings could not be synced", "error", err)
		}
	}
}

// settleAudio seals the recordings that the last server left open. Its run began at the given time,
// so a file for an earlier burst is not its work, and is not signed.
func (s *Store) settleAudio(ctx context.Context, left []fs.DirEntry, lastStart int64) error {
	var finished []record
	var unsigned []string
	for _, file := range left {
		if burstOfFile(file.Name()) >= firstImportedID {
			// An import may be writing it at this moment, and one that was broken off writes it again.
			if sealed, _ := s.listed(ctx, shelfPath(file.Name())); sealed {
				unsigned = append(unsigned, file.Name())
			}
		} else if burst, err := readBurstRow(ctx, s.read, burstOfFile(file.Name())); err == nil && burst.place < lastStart {
			unsigned = append(unsigned, file.Name())
		} else if audio, err := s.finishAudio(file.Name()); err != nil {
			s.log.Warn("a recording cannot be read", "file", file.Name(), "error", err)
		} else {
			finished = append(finished, record{audio: audio})
		}
	}
	if err := s.writeChain(ctx, func(c *chain) error { return c.save(ctx, finished) }); err != nil {
		return err
	}
	s.shelve(unsigned...)
	s.shelveAll(finished)
	return nil
}

// lastRecordedID returns the highest ID of a witnessed burst that has a file.
func (s *Store) lastRecordedID() int64 {
	highestIn := func(folder string, below int64) (highest int64) {
		files, _ := os.ReadDir(s.path(folder))
		for _, file := range files {
			if id := burstOfFile(file.Name()); id < below {
				highest = max(highest, id)
			}
		}
		return highest
	}
	shelf := highestIn(audioFolder, firstImportedID/burstsPerShelf)
	return max(highestIn(fmt.Sprintf("%s/%06d", audioFolder, shelf), firstImportedID), highestIn(openAudio, firstImportedID))
}

// SealAudio puts the hash of a closed file from CreateAudio into the journal. It never blocks.
func (r *Recorder) SealAudio(file *os.File) {
	r.sealer.mu.Lock()
	r.sealer.names = append(r.sealer.names, filepath.Base(file.Name()))
	r.sealer.mu.Unlock()
	nudge(r.sealer.wake)
}

// sealer hashes and syncs recordings beside the recorder, whose commits must not wait for that.
type sealer struct {
	wake, stop, stopped chan struct{}

	mu    sync.Mutex
	names []string
}

func startSealer(r *Recorder) *sealer {
	s := &sealer{wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{})}
	go func() {
		defer close(s.stopped)
		for stopping := false; !stopping; {
			select {
			case <-s.wake:
			case <-s.stop:
				stopping = true
			}
			s.mu.Lock()
			names := s.names
			s.names = nil
			s.mu.Unlock()
			for _, name := range names {
				if audio, err := r.store.finishAudio(name); err != nil {
					r.store.log.Warn("a recording stays unsealed until the next start", "file", name, "error", err)
					r.Record(floor.Event{Kind: history.EventSpeechNotStored, Burst: burstOfFile(name), Detail: causeInWords(err)})
				} else {
					r.enqueue(func(b *backlog) { b.add(record{audio: audio}, true) })
				}
			}
		}
	}()
	return s
}

func (s *sealer) close() {
	close(s.stop)
	<-s.stopped
}
