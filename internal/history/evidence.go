package history

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"time"
)

// Evidence is a record that can vouch for what it holds.
type Evidence interface {
	Reader
	Purpose(ctx context.Context) (Purpose, error)
	Head(ctx context.Context) (Head, error)
	// VerifyBurst returns a *DamageError for a burst or recording that differs from its seal.
	VerifyBurst(ctx context.Context, id int64) error
	// Tampering returns the changes from outside that were found since a time, and so cast doubt on its records.
	Tampering(ctx context.Context, since time.Time) ([]string, error)
	// OpenAudio returns ErrNotFound for a burst that has no recording.
	OpenAudio(ctx context.Context, burst int64) (*os.File, error)
	PublicKey() ed25519.PublicKey
	SignManifest(manifest []byte) []byte
}

// Purpose is what a server uses a database for. The first server to run on it settles that for good.
type Purpose string

// The purposes.
const (
	Live     Purpose = "live"
	Training Purpose = "training"
)

// Head is the journal's last entry. Noted down elsewhere, it shows later that nothing up to it was rolled back.
type Head struct {
	Seq  int64
	Hash []byte
}

// DamageError is the first sign that the records are not as the console wrote them.
type DamageError struct{ Finding string }

func (d *DamageError) Error() string { return d.Finding }

// Fingerprint names a public key in a form that people can compare.
func Fingerprint(key ed25519.PublicKey) string {
	sum := sha256.Sum256(key)
	return hex.EncodeToString(sum[:16])
}
