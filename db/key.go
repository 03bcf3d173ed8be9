package db

import (
	"context"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"floorwatch/internal/wholefile"
)

const keyFile = "signing.key"

// PublicKey returns the public half of the installation's key. The store must not be read-only.
func (s *Store) PublicKey() ed25519.PublicKey { return publicHalf(s.key) }

// SignManifest signs a bundle's manifest or its list of sums. Being JSON or hex, they cannot pass for anything that the journal signs.
func (s *Store) SignManifest(manifest []byte) []byte { return ed25519.Sign(s.key, manifest) }

func publicHalf(key ed25519.PrivateKey) ed25519.PublicKey {
	return ed25519.PublicKey(key[ed25519.SeedSize:])
}

func signedBy(key, message, signature []byte) bool {
	return len(key) == ed25519.PublicKeySize && ed25519.Verify(key, message, signature)
}

// followsLine stands before the PEM block of a key that was made for want of another. It names the one
// head that the key may sign on top of without having signed it: only someone who can write the key can grant that.
const followsLine = "Follows journal entry "

func loadKey(path string) (key ed25519.PrivateKey, follows string, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, "", fmt.Errorf("reading the signing key: %w", err)
	}
	if rest, found := strings.CutPrefix(string(text), followsLine); found {
		follows, _, _ = strings.Cut(rest, "\n")
	}
	if block, _ := pem.Decode(text); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			return key, follows, nil
		}
	}
	return nil, "", fmt.Errorf("%s is not an Ed25519 key in PEM form: restore it from a backup, or move it away to have a new one made", path)
}

func (s *Store) loadOrMakeKey(ctx context.Context) (err error) {
	if s.key, s.keyFollows, err = loadKey(s.path(keyFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := s.refuseWhileServed(keyFile); err != nil {
		return err
	}
	found, err := readHead(ctx, s.read)
	if err != nil {
		return err
	}
	if found.seq > 0 {
		s.log.Warn("the signing key is lost, so a new one is made", "lost", Fingerprint(found.key))
		s.keyFollows = found.mark()
	}
	if _, s.key, err = ed25519.GenerateKey(nil); err != nil {
		return err
	}
	return s.saveKey()
}

func (s *Store) saveKey() error {
	der, err := x509.MarshalPKCS8PrivateKey(s.key)
	if err != nil {
		return err
	}
	text := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
	if s.keyFollows != "" {
		text = append([]byte(followsLine+s.keyFollows+"\n"), text...)
	}
	return wholefile.Make(s.path(keyFile), func(partial *os.File) error {
		_, err := partial.Write(text)
		return errors.Join(err, inherit(partial.Name()))
	})
}
