package export

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/x509"
	_ "embed" // For the recipe.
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

//go:embed recipe.txt
var recipe []byte

type bundler struct {
	tracks   map[string]*track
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
	b := bundler{archive: zip.NewWriter(w), made: request.Now, tracks: map[string]*track{}, manifest: Manifest{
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
	}{{"bursts.csv", writeCSV}, {"refusals.csv", writeRefusals}, {"bursts.jsonl", writeJSONLines}, {"journal.jsonl", writeJournal}, {"floor.pcapng", writeCapture}} {
		if err := b.add(part.name, zip.Deflate, func(w io.Writer) error { return part.write(ctx, w, store, filter) }); err != nil {
			return err
		}
	}
	for burst, err := range store.AllBursts(ctx, filter) {
		var intact bool
		if err == nil {
			intact, err = b.check(ctx, store, burst.ID)
		}
		if err == nil && burst.Recorded {
			report.Audio[burst.ID], err = b.addAudio(ctx, store, burst, intact)
		}
		if err != nil {
			return err
		}
	}
	if report.Mixes, err = b.addMixes(ctx, store); err != nil {
		return err
	}
	b.manifest.repeat(report)
	doubts, err := store.Tampering(ctx, filter.From)
	if err != nil {
		return err
	}
	b.manifest.Damage = append(b.manifest.Damage, doubts...)
	if report.Damage = b.manifest.Damage; request.OnDamage != nil {
		for _, finding := range report.Damage {
			request.OnDamage(finding)
		}
	}
	if err := b.add("report.html", zip.Deflate, func(w io.Writer) error { return request.Render(ctx, w, report) }); err != nil {
		return err
	}
	return b.sign(store)
}

// check keeps the signature from vouching for what was changed before the export. The rest can still be handed over.
func (b *bundler) check(ctx context.Context, store history.Evidence, burst int64) (intact bool, _ error) {
	err := store.VerifyBurst(ctx, burst)
	if damage, found := errors.AsType[*history.DamageError](err); found {
		b.manifest.Damage = append(b.manifest.Damage, damage.Finding)
		return false, nil
	}
	return true, err
}

// addAudio adds a recording as it was received and, if it can be decoded here, as WAV. It returns the one to play.
func (b *bundler) addAudio(ctx context.Context, store history.Evidence, burst *history.Burst, intact bool) (string, error) {
	if b.tracks[burst.Group] == nil {
		b.tracks[burst.Group] = &track{imported: burst.Imported}
	}
	group := b.tracks[burst.Group]
	group.unusable++
	file, err := store.OpenAudio(ctx, burst.ID)
	if errors.Is(err, history.ErrNotFound) {
		return "", nil
	} else if err != nil {
		return "", fmt.Errorf("reading the recording of burst %d: %w", burst.ID, err)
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
	if intact {
		group.clips, group.unusable = append(group.clips, clipOf(burst, wav)), group.unusable-1
	}
	playable := fmt.Sprintf("audio/%d.wav", burst.ID)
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
	if err := b.add("HOW-TO-VERIFY.txt", zip.Deflate, content(recipe)); err != nil {
		return err
	}
	var sums []byte
	for _, file := range b.manifest.Files {
		sums = fmt.Appendf(sums, "%s  %s\n", file.SHA256, file.Name)
	}
	if err := errors.Join(b.add("SHA256SUMS", zip.Deflate, content(sums)), b.add("SHA256SUMS.sig", zip.Store, content(store.SignManifest(sums)))); err != nil {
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
