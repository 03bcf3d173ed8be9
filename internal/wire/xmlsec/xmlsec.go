// Package xmlsec encrypts, decrypts, signs and verifies MCPTT's XML documents (TS 33.180 9.3, TS 24.379 6.6).
// It does no I/O, never follows a reference or expands an entity, and its errors never quote a document.
package xmlsec

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/url"
	"strings"

	"github.com/beevik/etree"
	"golang.org/x/text/encoding/ianaindex"

	"floorwatch/internal/wire/mikey"
)

const (
	maxDocument = 1 << 20
	maxDepth    = 32
)

// Every failure to open a document wraps one of these.
var (
	ErrSignature  = errors.New("the XML signature is not valid")
	ErrDecryption = errors.New("the XML cannot be decrypted")
)

// Key is the pair of keys that one CSK gives.
type Key struct {
	id uint32
	// A pointer, so that printing a Key shows no secret.
	secret *secret
}

type secret struct{ encryption, signing []byte }

// NewKey derives the keys of TS 33.180 F.1.4. Both directions use the client's MCPTT ID.
func NewKey(csk []byte, id uint32, mcpttID string) Key {
	encryption, signing := mikey.XMLKeys(csk, id, mcpttID)
	return Key{id, &secret{encryption, signing}}
}

// ID is that of the key from which the pair was derived.
func (k Key) ID() uint32 { return k.id }

func (k Key) name() string { return encode(binary.BigEndian.AppendUint32(nil, k.id)) }

func keyNamed(name string, keys []Key) (Key, error) {
	id, err := decode(name)
	if err != nil || len(id) != 4 {
		return Key{}, errors.New("it names no key")
	}
	for _, key := range keys {
		if key.id == binary.BigEndian.Uint32(id) {
			return key, nil
		}
	}
	return Key{}, fmt.Errorf("it is under the key %x, which is not held", id)
}

func sumOf(key, data []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(data)
	return mac.Sum(nil)
}

func encode(data []byte) string { return base64.StdEncoding.EncodeToString(data) }

var plainBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "", " ", "", "\t", "", "\r", "", "\n", "")

// decode takes base64 of either alphabet, with or without padding, white space and percent escapes.
func decode(text string) ([]byte, error) {
	text, err := url.PathUnescape(text)
	if err != nil {
		return nil, err
	}
	return base64.RawStdEncoding.DecodeString(plainBase64.Replace(text))
}

// parse returns the root of a document.
func parse(data []byte) (*etree.Element, error) {
	if len(data) > maxDocument {
		return nil, fmt.Errorf("it is longer than %d bytes", maxDocument)
	}
	document := etree.NewDocument()
	document.ReadSettings = etree.ReadSettings{MaxDepth: maxDepth, CharsetReader: func(name string, input io.Reader) (io.Reader, error) {
		charset, err := ianaindex.IANA.Encoding(name)
		if err != nil || charset == nil {
			return nil, errors.New("unknown character set")
		}
		return charset.NewDecoder().Reader(input), nil
	}}
	switch err := document.ReadFromBytes(data); {
	case errors.Is(err, etree.ErrMaxDepth):
		return nil, fmt.Errorf("it is more than %d elements deep", maxDepth)
	case err != nil || len(document.ChildElements()) != 1:
		return nil, errors.New("it is broken XML")
	}
	for _, token := range document.Child {
		if _, ok := token.(*etree.Directive); ok {
			return nil, errors.New("it has a document type declaration")
		}
	}
	return document.Root(), nil
}

func written(start string, tokens ...etree.Token) []byte {
	text := bytes.NewBufferString(start)
	for _, token := range tokens {
		token.WriteTo(text, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
	}
	return text.Bytes()
}

const declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

// elements yields root and all within it, each after its children, so that it may be replaced.
func elements(root *etree.Element) iter.Seq[*etree.Element] {
	return func(yield func(*etree.Element) bool) {
		for _, child := range root.ChildElements() {
			for e := range elements(child) {
				if !yield(e) {
					return
				}
			}
		}
		yield(root)
	}
}

// at follows local names downwards. It returns an empty element where the path leads nowhere.
func at(e *etree.Element, path ...string) *etree.Element {
	for _, name := range path {
		if e = e.SelectElement(name); e == nil {
			return etree.NewElement(name)
		}
	}
	return e
}

func algorithmOf(e *etree.Element, method string) string {
	return at(e, method).SelectAttrValue("Algorithm", "")
}
