package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"time"
)

// secretPrefix lets secret scanners, and people, recognise a leaked token.
const secretPrefix = "fw_"

// Digest is all that is stored of a session's or token's secret.
// The secret is random and long, so a fast hash is enough.
type Digest [sha256.Size]byte

// DigestOf returns the digest of a secret.
func DigestOf(secret string) Digest { return sha256.Sum256([]byte(secret)) }

// NewSecret returns a secret of 128 random bits or more.
func NewSecret() string { return secretPrefix + rand.Text() }

// Credential is a stored session or token.
type Credential struct {
	Principal Principal
	// Expires is zero for a credential that lasts until it is removed.
	Expires time.Time
}
