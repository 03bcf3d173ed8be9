// Package sakke is the identity-based cryptography of MIKEY-SAKKE: SAKKE key transport (RFC 6508, parameter set 1
// of RFC 6509) and ECCSI signatures (RFC 6507), for users and for a KMS. It knows nothing of MIKEY and does no I/O.
// Secrets pass only through constant-time arithmetic, but this code has had no audit.
package sakke

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
)

// Sizes in bytes.
const (
	KeySize    = 16
	SealedSize = pointSize + KeySize
)

// ErrSealed means that data was not sealed to this receiver, or was changed on its way.
var ErrSealed = errors.New("the key was not sealed to this identity, or was altered")

var errIdentity = fmt.Errorf("an identity has at most %d bytes", elementSize)

// EncryptionKey is a KMS's public key Z, with which anybody can seal a key to any of its users.
type EncryptionKey struct{ z point }

// ParseEncryptionKey reads Z, and refuses a point that is not on the curve.
func ParseEncryptionKey(b []byte) (*EncryptionKey, error) {
	z, err := parsePoint(b)
	if err != nil {
		return nil, err
	}
	return &EncryptionKey{z}, nil
}

// Recipient seals keys to one identity. Making one costs more than sealing, so keep it for the next key.
type Recipient struct {
	id        []byte
	multiples *comb[point]
}

// Recipient prepares to seal keys to an identity.
func (k *EncryptionKey) Recipient(id []byte) (*Recipient, error) {
	if len(id) > elementSize {
		return nil, errIdentity
	}
	return &Recipient{slices.Clone(id), newComb(infinity(), k.pointOf(id))}, nil
}

// pointOf is [b]P + Z.
func (k *EncryptionKey) pointOf(id []byte) point {
	return multiplesOfP().repeat(q.reduce(id).Bytes(q.Modulus)).combine(k.z)
}

// Seal returns R ‖ H (RFC 6508 6.2.1). The same key always gives the same bytes.
func (to *Recipient) Seal(key [KeySize]byte) []byte {
	r := to.exponent(key)
	masked := mask(key, powersOfG().repeat(r).number())
	return append(to.multiples.repeat(r).bytes(), masked[:]...)
}

func (to *Recipient) exponent(key [KeySize]byte) []byte {
	return q.reduce(stretch(slices.Concat(key[:], to.id), elementSize)).Bytes(q.Modulus)
}

// Receiver opens what was sealed to one identity. It is safe for concurrent use.
type Receiver struct {
	self    *Recipient
	withRSK pairing
}

// Receiver checks that rsk is this KMS's receiver secret key for the identity (RFC 6508 6.1.2).
func (k *EncryptionKey) Receiver(id, rsk []byte) (*Receiver, error) {
	secret, err := parsePoint(rsk)
	if err != nil {
		return nil, err
	}
	self, err := k.Recipient(id)
	if err != nil {
		return nil, err
	}
	withRSK := newPairing(secret)
	if own, err := parsePoint(self.multiples[1].bytes()); err != nil || withRSK.with(own) != g {
		return nil, errors.New("it was not made for this identity by this KMS")
	}
	return &Receiver{self, withRSK}, nil
}

// Open returns the key in R ‖ H (RFC 6508 6.2.2).
func (r *Receiver) Open(sealed []byte) ([KeySize]byte, error) {
	if len(sealed) != SealedSize {
		return [KeySize]byte{}, ErrSealed
	}
	hint, err := parsePoint(sealed[:pointSize])
	if err != nil {
		return [KeySize]byte{}, ErrSealed
	}
	key := mask([KeySize]byte(sealed[pointSize:]), r.withRSK.with(hint))
	if subtle.ConstantTimeCompare(r.self.multiples.repeat(r.self.exponent(key)).bytes(), sealed[:pointSize]) == 0 {
		return [KeySize]byte{}, ErrSealed
	}
	return key, nil
}

func mask(key [KeySize]byte, w element) [KeySize]byte {
	subtle.XORBytes(key[:], key[:], stretch(w.bytes(), sha256.Size)[sha256.Size-KeySize:])
	return key
}

// stretch is HashToIntegerRange (RFC 6508 5.1) before its last reduction.
func stretch(s []byte, size int) []byte {
	a, h := hash(s), make([]byte, sha256.Size)
	var out []byte
	for len(out) < size {
		h = hash(h)
		out = append(out, hash(h, a)...)
	}
	return out
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}
