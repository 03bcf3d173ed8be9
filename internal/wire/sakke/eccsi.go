package sakke

import (
	"bytes"
	"errors"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

const (
	scalarSize = 32
	tokenSize  = 1 + 2*scalarSize
	// SignatureSize is the length of r ‖ s ‖ PVT.
	SignatureSize = 2*scalarSize + tokenSize
)

// ErrSignature means that a message was not signed by this identity under this KMS, or was changed since.
var ErrSignature = errors.New("the signature is wrong")

// AuthenticationKey is a KMS's public key KPAK, with which anybody can check the signatures of its users.
type AuthenticationKey struct{ kpak *nistec.P256Point }

// ParseAuthenticationKey reads KPAK, and refuses a point that is not on P-256.
func ParseAuthenticationKey(b []byte) (*AuthenticationKey, error) {
	kpak, err := parseToken(b)
	if err != nil {
		return nil, err
	}
	return &AuthenticationKey{kpak}, nil
}

func parseToken(b []byte) (*nistec.P256Point, error) {
	if len(b) != tokenSize {
		return nil, errors.New("it is not an uncompressed point of 65 bytes")
	}
	token, err := nistec.NewP256Point().SetBytes(b)
	if err != nil {
		return nil, errors.New("it is not on the curve")
	}
	return token, nil
}

// binding is HS, which ties a public validation token to an identity and a KMS.
func (k *AuthenticationKey) binding(id, pvt []byte) []byte {
	return hash(nistec.NewP256Point().SetGenerator().Bytes(), k.kpak.Bytes(), id, pvt)
}

// publicKey is Y = KPAK + [HS]PVT.
func (k *AuthenticationKey) publicKey(hs, pvt []byte) (*nistec.P256Point, error) {
	token, err := parseToken(pvt)
	if err != nil {
		return nil, err
	}
	return nistec.NewP256Point().Add(k.kpak, multiple(token, hs)), nil
}

// Verify checks a signature (RFC 6507 5.2.2).
func (k *AuthenticationKey) Verify(id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return ErrSignature
	}
	r, s, pvt := signature[:scalarSize], signature[scalarSize:2*scalarSize], signature[2*scalarSize:]
	hs := k.binding(id, pvt)
	y, err := k.publicKey(hs, pvt)
	if err != nil {
		return ErrSignature
	}
	x, err := multiple(nistec.NewP256Point().Add(multipleOfG(hash(hs, r, message)), multiple(y, r)), s).BytesX()
	if err != nil || !bytes.Equal(x, r) || [scalarSize]byte(r) == [scalarSize]byte{} {
		return ErrSignature
	}
	return nil
}

// Signer signs for one identity. It is safe for concurrent use.
type Signer struct {
	ssk     *bigmod.Nat
	hs, pvt []byte
}

// Signer checks that ssk and pvt are this KMS's signing pair for the identity (RFC 6507 5.1.2).
func (k *AuthenticationKey) Signer(id, ssk, pvt []byte) (*Signer, error) {
	if len(ssk) > elementSize {
		return nil, errors.New("it is too long")
	}
	s := &Signer{n.reduce(ssk), k.binding(id, pvt), slices.Clone(pvt)}
	y, err := k.publicKey(s.hs, pvt)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(y.Bytes(), multipleOfG(s.ssk.Bytes(n.Modulus)).Bytes()) {
		return nil, errors.New("it was not made for this identity by this KMS")
	}
	return s, nil
}

// Sign returns r ‖ s ‖ PVT (RFC 6507 5.2.1).
func (s *Signer) Sign(message []byte) []byte {
	for {
		if signature := s.signWith(n.random(), message); signature != nil {
			return signature
		}
	}
}

// signWith returns nil if j, which is not zero, does not suit the message.
func (s *Signer) signWith(j *bigmod.Nat, message []byte) []byte {
	r := must(multipleOfG(j.Bytes(n.Modulus)).BytesX())
	divisor := n.reduce(r).Mul(s.ssk, n.Modulus).Add(n.reduce(hash(s.hs, r, message)), n.Modulus)
	if divisor.IsZero() == 1 {
		return nil
	}
	return slices.Concat(r, n.inverse(divisor).Mul(j, n.Modulus).Bytes(n.Modulus), s.pvt)
}

func multiple(a *nistec.P256Point, scalar []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarMult(a, scalar))
}

func multipleOfG(scalar []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarBaseMult(scalar))
}
