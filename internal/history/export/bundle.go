package export

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"floorwatch/internal/history"
	"floorwatch/internal/history/review"
	"floorwatch/internal/wire/audio"
)

const (
	manifestFile  = "manifest.json"
	signatureFile = "manifest.sig"
	bundleFormat  = 1
)

// Manifest lists everything in a bundle. Its signature is the bundle's proof.
type Manifest struct {
	Format    int    `json:"format"`
	Made      string `json:"made"`
	By        string `json:"by"`
	Selection string `json:"selection"`
	Training  bool   `json:"training"`
	PublicKey []byte `json:"public_key"`
	// JournalSeq and JournalHash are the journal's last entry when the bundle was made.
	JournalSeq  int64  `json:"journal_seq"`
	JournalHash string `json:"journal_hash"`
	// Damage tells of bursts and recordings that already differed from the journal when they were exported.
	Damage []string     `json:"damage"`
	Files  []listedFile `json:"files"`
}

type listedFile struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

type bundler struct {
	archive  *zip.Writer
	made     time.Time
	manifest Manifest
}

type byteCount int64

func (c *byteCount) Write(p []byte) (int, error) {
	*c += byteCount(len(p))
	return len(p), nil
}

func (b *bundler) add(name string, method uint16, fill func(io.Writer) error) error {
	w, err := b.archive.CreateHeader(&zip.FileHeader{Name: name, Method: method, Modified: b.made})
	if err != nil {
		return err
	}
	hash, size := sha256.New(), byteCount(0)
	err = fill(io.MultiWriter(w, hash, &size))
	b.manifest.Files = append(b.manifest.Files, listedFile{name, int64(size), hex.EncodeToString(hash.Sum(nil))})
	return err
}

func from(r io.Reader) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.Copy(w, r)
		return err
	}
}

func content(data []byte) func(io.Writer) error { return from(bytes.NewReader(data)) }

func writeBundle(ctx context.Context, w io.Writer, store history.Evidence, request Request) error {
	head, err := store.Head(ctx)
	if err != nil {
		return err
	}
	purpose, err := store.Purpose(ctx)
	if err != nil {
		return err
	}
	b := bundler{archive: zip.NewWriter(w), made: request.Now, manifest: Manifest{
		Format: bundleFormat, Made: stamp(request.Now), By: request.By, Selection: request.String(), Training: purpose == history.Training,
		Damage: []string{}, PublicKey: store.PublicKey(), JournalSeq: head.Seq, JournalHash: hex.EncodeToString(head.Hash),
	}}
	report := &review.Report{
		Incident: request.Incident, By: request.By, Made: request.Now, Zone: request.Zone, Training: b.manifest.Training,
		Key: history.Fingerprint(store.PublicKey()), Audio: map[int64]string{},
	}
	if err := report.Fill(ctx, store, request.Filter); err != nil {
		return err
	}
	// Traffic goes on meanwhile, and every file should hold the same bursts.
	filter := request.Filter
	if filter.To.IsZero() && !report.Overview.To.After(request.Now.Add(time.Second)) {
		filter.To = request.Now
	}
	for _, part := range []struct {
		name  string
		write func(context.Context, io.Writer, history.Reader, history.Filter) error
	}{{"bursts.csv", writeCSV}, {"bursts.jsonl", writeJSONLines}, {"journal.jsonl", writeJournal}, {"floor.pcapng", writeCapture}} {
		if err := b.add(part.name, zip.Deflate, func(w io.Writer) error { return part.write(ctx, w, store, filter) }); err != nil {
			return err
		}
	}
	for burst, err := range store.AllBursts(ctx, filter) {
		if err == nil {
			err = b.check(ctx, store, burst.ID)
		}
		if err == nil && burst.Recorded {
			report.Audio[burst.ID], err = b.addAudio(ctx, store, burst.ID)
		}
		if err != nil {
			return err
		}
	}
	doubts, err := store.Tampering(ctx, filter.From)
	if err != nil {
		return err
	}
	b.manifest.Damage = append(b.manifest.Damage, doubts...)
	report.Damage = b.manifest.Damage
	if err := b.add("report.html", zip.Deflate, func(w io.Writer) error { return request.Render(ctx, w, report) }); err != nil {
		return err
	}
	return b.sign(store)
}

// check keeps the signature from vouching for what was changed before the export. The rest can still be handed over.
func (b *bundler) check(ctx context.Context, store history.Evidence, burst int64) error {
	err := store.VerifyBurst(ctx, burst)
	if damage, found := errors.AsType[*history.DamageError](err); found {
		b.manifest.Damage = append(b.manifest.Damage, damage.Finding)
		return nil
	}
	return err
}

// addAudio adds a recording as it was received and, if it can be decoded here, as WAV. It returns the one to play.
func (b *bundler) addAudio(ctx context.Context, store history.Evidence, burst int64) (string, error) {
	file, err := store.OpenAudio(ctx, burst)
	if errors.Is(err, history.ErrNotFound) {
		return "", nil
	} else if err != nil {
		return "", fmt.Errorf("reading the recording of burst %d: %w", burst, err)
	}
	defer file.Close()
	original := "audio/original/" + filepath.Base(file.Name())
	if err := b.add(original, zip.Store, from(file)); err != nil {
		return "", err
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return "", err
	}
	wav, err := audio.NewWAV(file)
	if errors.Is(err, audio.ErrNoCodec) || errors.Is(err, audio.ErrDamaged) {
		return original, nil
	} else if err != nil {
		return "", err
	}
	defer wav.Close()
	playable := fmt.Sprintf("audio/%d.wav", burst)
	return playable, b.add(playable, zip.Store, from(wav))
}

func (b *bundler) sign(store history.Evidence) error {
	key, err := x509.MarshalPKIXPublicKey(store.PublicKey())
	if err != nil {
		return err
	}
	if err := b.add("public-key.pem", zip.Store, content(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: key}))); err != nil {
		return err
	}
	manifest, err := json.MarshalIndent(b.manifest, "", "  ")
	if err != nil {
		return err
	}
	if err := errors.Join(b.add(manifestFile, zip.Deflate, content(manifest)), b.add(signatureFile, zip.Store, content(store.SignManifest(manifest)))); err != nil {
		return err
	}
	return b.archive.Close()
}
