// Package mikey carries MCPTT's keys in MIKEY-SAKKE messages (TS 33.180 annexes E and F, RFC 3830, RFC 6509), and
// derives what follows from them. It does no I/O and reads no clock. Whether a message is fresh, and which of two
// keys is in force, is for its callers to judge.
package mikey

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"floorwatch/internal/wire/sakke"
)

// Why a message or a key set is refused.
var (
	ErrMalformed = errors.New("the MIKEY message is malformed")
	ErrKeySet    = errors.New("the key set is not valid under the KMS's certificate")
	ErrPurpose   = errors.New("the MIKEY message carries another kind of key")
	ErrKMS       = errors.New("the MIKEY message is from another KMS's domain")
	ErrRecipient = errors.New("the MIKEY message is for somebody else")
	ErrSigner    = errors.New("the MIKEY message is from somebody who may not send this key")
	ErrProfile   = errors.New("the MIKEY message asks for a cipher other than AES-128-GCM")
	ErrSignature = sakke.ErrSignature
	ErrSealed    = sakke.ErrSealed
)

// Purpose is what a key is for: the top four bits of its ID.
type Purpose uint8

// The purposes of TS 33.180 annex G.
const (
	GMK Purpose = iota
	PCK
	CSK
	SPK
	MKFC
	MSCCK
	MuSiK
)

const (
	purposeShift = 28
	randomBits   = 1<<purposeShift - 1
	randSize     = 16
)

func (p Purpose) String() string {
	if p > MuSiK {
		return fmt.Sprintf("key of purpose %d", uint8(p))
	}
	return [...]string{"GMK", "PCK", "CSK", "SPK", "MKFC", "MSCCK", "MuSiK"}[p]
}

// Key is what a message delivers. It prints and logs as its purpose and ID alone.
type Key struct {
	// ID is the GMK-ID, CSK-ID or PCK-ID: never a GUK-ID.
	ID     uint32
	Secret []byte `json:"-"`
	Rand   []byte `json:"-"`

	// Issued is the message's time, and Signer is who signed it. Seal reads neither.
	Issued time.Time
	Signer string

	// The key parameters, TS 33.180 E.6. A key that states no activation is active from Issued, one without an
	// expiry never expires, and a GMK without groups is for the group whose document carried it.
	Revoked            bool
	Activation, Expiry time.Time
	Text               string
	Groups             []string
}

// NewKey draws a key, its ID and its RAND.
func NewKey(purpose Purpose) Key {
	id := uint32(purpose)<<purposeShift | binary.BigEndian.Uint32(random(4))&randomBits
	return Key{ID: id, Secret: random(sakke.KeySize), Rand: random(randSize)}
}

// Purpose is what the key is for.
func (k Key) Purpose() Purpose { return Purpose(k.ID >> purposeShift) }

func (k Key) String() string { return fmt.Sprintf("%v %08x", k.Purpose(), k.ID) }

// GoString keeps the secret out of %#v.
func (k Key) GoString() string { return k.String() }

// LogValue keeps the secret out of logs.
func (k Key) LogValue() slog.Value { return slog.StringValue(k.String()) }

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // It never fails.
	return b
}
