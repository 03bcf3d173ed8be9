package auth

import (
	"strings"
	"testing"
)

// referenceHash is of "correct horse battery", by the Argon2 reference implementation:
// argon2 floorwatch-salt -id -t 2 -k 19456 -p 1 -l 32 -e
const referenceHash = "$argon2id$v=19$m=19456,t=2,p=1$Zmxvb3J3YXRjaC1zYWx0$cyNtqy+Qkj9n8wu45hcIfHhyP8KdOSFNZ6dKADWkYak"

func TestPasswordMatchesTheReferenceImplementation(t *testing.T) {
	if !passwordMatches(referenceHash, "correct horse battery") || passwordMatches(referenceHash, "correct horse batterY") {
		t.Error("the reference hash does not tell the right password from a wrong one")
	}
}

func TestHashPassword(t *testing.T) {
	first, err := HashPassword("caf\u00e9 au lait")
	second, _ := HashPassword("caf\u00e9 au lait")
	if err != nil || first == second || !strings.HasPrefix(first, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Errorf("two hashes of one password are %q and %q (%v)", first, second, err)
	}
	if !passwordMatches(first, "cafe\u0301 au lait") {
		t.Error("an accent typed as a combining mark does not match")
	}
	for length, allowed := range map[int]bool{7: false, 8: true, 256: true, 257: false} {
		if _, err := HashPassword(strings.Repeat("é", length)); (err == nil) != allowed {
			t.Errorf("%d characters: %v", length, err)
		}
	}
}

func FuzzParseHash(f *testing.F) {
	for _, damage := range [][2]string{{"", ""}, {"t=2", "t=0"}, {"p=1", "p=0"}, {"m=19456", "m=4000000000"}, {"$v=19", ""}} {
		f.Add(strings.Replace(referenceHash, damage[0], damage[1], 1))
	}
	f.Fuzz(func(t *testing.T, hash string) {
		if c, _, key, ok := parseHash(hash); ok && (c.passes == 0 || c.threads == 0 || c.memoryKiB > maxMemoryKiB || len(key) != keyBytes) {
			t.Errorf("%q would be run with %+v", hash, c)
		}
	})
}
