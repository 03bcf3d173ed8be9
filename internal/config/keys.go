package config

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

const maxKeys = 16

// Key is a provisioned GMK or CSK (TS 33.180). However it is printed, only its ID shows.
type Key struct {
	ID uint32
	// fmt follows a pointer to a struct under some verbs, but never a pointer to a string.
	key, rand *string
}

// NewKey makes a key from its 16 bytes and the RAND of the MIKEY message that delivered it.
func NewKey(id uint32, key, rand []byte) Key {
	return Key{ID: id, key: new(string(key)), rand: new(string(rand))}
}

// Material returns the key and its RAND.
func (k Key) Material() (key, rand []byte) { return []byte(*k.key), []byte(*k.rand) }

func readKeys(path string) ([]Key, error) {
	raw, err := readFile(path, maxSecretSize)
	if err != nil {
		return nil, err
	}
	return parseKeys(path, raw)
}

// parseKeys reads lines of "ID KEY RAND" in hexadecimal. No error repeats any part of a line.
func parseKeys(path string, raw []byte) ([]Key, error) {
	const form = "write each key on one line as ID KEY RAND, in hexadecimal: 8 digits, 32 digits, and 32 or more"
	text, _ := decodeText(raw)
	var keys []Key
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		key, ok := parseKey(words)
		if !ok {
			return nil, fmt.Errorf("line %d of %s is not a key: %s", i+1, path, form)
		}
		if slices.ContainsFunc(keys, func(k Key) bool { return k.ID == key.ID }) {
			return nil, fmt.Errorf("line %d of %s repeats an earlier key's ID: remove one of them", i+1, path)
		}
		keys = append(keys, key)
	}
	switch {
	case len(keys) == 0:
		return nil, fmt.Errorf("%s holds no key: %s", path, form)
	case len(keys) > maxKeys:
		return nil, fmt.Errorf("%s holds more than %d keys: remove those no longer in use", path, maxKeys)
	}
	return keys, nil
}

func parseKey(words []string) (Key, bool) {
	var parts [3][]byte
	if len(words) != len(parts) {
		return Key{}, false
	}
	for i, word := range words {
		part, err := hex.DecodeString(strings.TrimPrefix(word, "0x"))
		if err != nil {
			return Key{}, false
		}
		parts[i] = part
	}
	id, key, rand := parts[0], parts[1], parts[2]
	if len(id) != 4 || len(key) != 16 || len(rand) < 16 {
		return Key{}, false
	}
	return NewKey(binary.BigEndian.Uint32(id), key, rand), true
}
