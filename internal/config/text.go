package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	maxFileSize   = 4 << 20
	maxSecretSize = 16 << 10
)

// ReadSecret returns the one line in a password or token file. No error repeats the contents.
func ReadSecret(path string) (string, error) {
	raw, err := readFile(path, maxSecretSize)
	if err != nil {
		return "", err
	}
	text, _ := decodeText(raw)
	secret := strings.TrimSpace(text)
	switch {
	case secret == "":
		return "", fmt.Errorf("%s is empty: write the secret in it, alone on one line", path)
	case strings.Contains(secret, "\n"):
		return "", fmt.Errorf("%s has several lines: leave the secret alone on one line", path)
	}
	return secret, nil
}

func readFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, statErr := os.Stat(path + ".txt"); statErr == nil {
			return nil, fmt.Errorf("%s: %w, but %[1]s.txt is there: Notepad adds that ending, so rename it", path, fs.ErrNotExist)
		}
		return nil, fmt.Errorf("%s: %w", path, fs.ErrNotExist)
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	raw, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("%s is over the limit of %d KiB: is it the right file?", path, limit>>10)
	}
	return raw, nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// decodeText undoes what editors do to a file. Bytes that are not Unicode are taken for Windows-1252,
// Notepad's "ANSI" in the West; guessedLine is then the first line that depends on that guess.
func decodeText(raw []byte) (text string, guessedLine int) {
	charset := unicodeForm(raw)
	if charset == nil {
		charset = charmap.Windows1252
		firstAccent := bytes.IndexFunc(raw, func(r rune) bool { return r >= utf8.RuneSelf })
		guessedLine = 1 + bytes.Count(raw[:firstAccent], []byte("\n"))
	}
	// These decoders replace what they cannot read, and do not fail.
	decoded, _ := charset.NewDecoder().Bytes(raw)
	return lineEnds.Replace(strings.TrimLeft(string(decoded), "\uFEFF")), guessedLine
}

func unicodeForm(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xFF\xFE\x00\x00"), starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xFF\xFE"), len(raw) > 1 && raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xFE\xFF"), len(raw) > 1 && raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case utf8.Valid(raw):
		return unicode.UTF8
	}
	return nil
}
