package auth

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// The lengths that a password may have, in characters.
const (
	MinPasswordLength = 8
	maxPasswordLength = 256
)

const (
	saltBytes = 16
	keyBytes  = 32
	// maxMemoryKiB keeps a damaged hash from asking for all the machine's memory.
	maxMemoryKiB = 1 << 20
	hashPrefix   = "$argon2id$v=19$"
	costFormat   = "m=%d,t=%d,p=%d"
)

type cost struct {
	memoryKiB, passes uint32
	threads           uint8
}

var presentCost = cost{memoryKiB: 19 * 1024, passes: 2, threads: 1}

// hashing admits one hash at a time, so that a flood of sign-ins leaves a core for the live picture.
var hashing = make(chan struct{}, 1)

func (c cost) derive(password string, salt []byte) []byte {
	hashing <- struct{}{}
	defer func() { <-hashing }()
	// Keyboards compose the same accented letter in different ways.
	return argon2.IDKey([]byte(norm.NFKC.String(password)), salt, c.passes, c.memoryKiB, c.threads, keyBytes)
}

// HashPassword returns the password's argon2id hash as a PHC string, or a Refusal if it is too short or long.
func HashPassword(password string) (string, error) {
	if length := utf8.RuneCountInString(password); length < MinPasswordLength || length > maxPasswordLength {
		return "", Refusal(fmt.Sprintf("a password has %d to %d characters; this one has %d",
			MinPasswordLength, maxPasswordLength, length))
	}
	salt := make([]byte, saltBytes)
	_, _ = rand.Read(salt) // It never fails.
	c, encode := presentCost, base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf(hashPrefix+costFormat+"$%s$%s",
		c.memoryKiB, c.passes, c.threads, encode(salt), encode(c.derive(password, salt))), nil
}

// passwordMatches takes as long without a hash as with one, so that timing does not tell which names exist.
func passwordMatches(hash, password string) bool {
	c, salt, key, ok := parseHash(hash)
	if !ok {
		presentCost.derive(password, make([]byte, saltBytes))
		return false
	}
	return subtle.ConstantTimeCompare(key, c.derive(password, salt)) == 1
}

func parseHash(hash string) (c cost, salt, key []byte, ok bool) {
	rest, found := strings.CutPrefix(hash, hashPrefix)
	parts := strings.Split(rest, "$")
	if !found || len(parts) != 3 {
		return c, nil, nil, false
	}
	_, costErr := fmt.Sscanf(parts[0], costFormat, &c.memoryKiB, &c.passes, &c.threads)
	salt, saltErr := base64.RawStdEncoding.DecodeString(parts[1])
	key, keyErr := base64.RawStdEncoding.DecodeString(parts[2])
	ok = costErr == nil && saltErr == nil && keyErr == nil &&
		len(key) == keyBytes && c.passes > 0 && c.threads > 0 && c.memoryKiB <= maxMemoryKiB
	return c, salt, key, ok
}
