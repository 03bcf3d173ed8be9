package xmlsec

import (
	"crypto/aes"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
)

// Unwrap opens an EncryptedKey, given its KeyName and CipherValue. What it returns has any padding still on it.
func Unwrap(keyName, cipherValue string, keys ...Key) ([]byte, error) {
	key, err := keyNamed(keyName, keys)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDecryption, err)
	}
	wrapped, _ := decode(cipherValue) // What is not base64 fails the integrity check.
	plain, err := unwrap(key.secret.encryption, wrapped)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDecryption, err)
	}
	return plain, nil
}

// unwrap is RFC 3394 2.2.2.
func unwrap(key, wrapped []byte) ([]byte, error) {
	const half, initial = aes.BlockSize / 2, "\xa6\xa6\xa6\xa6\xa6\xa6\xa6\xa6"
	cipher, err := aes.NewCipher(key)
	if err != nil || len(wrapped) < 3*half || len(wrapped)%half != 0 {
		return nil, errors.New("it is not a wrapped key")
	}
	var block [aes.BlockSize]byte
	copy(block[:half], wrapped)
	plain := append([]byte(nil), wrapped[half:]...)
	count := len(plain) / half
	for step := 6 * count; step > 0; step-- {
		register := plain[(step-1)%count*half:][:half]
		binary.BigEndian.PutUint64(block[:], binary.BigEndian.Uint64(block[:])^uint64(step))
		copy(block[half:], register)
		cipher.Decrypt(block[:], block[:])
		copy(register, block[half:])
	}
	if subtle.ConstantTimeCompare(block[:half], []byte(initial)) != 1 {
		return nil, errors.New("it was changed, or wrapped under another key")
	}
	return plain, nil
}
