package sipbody

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"floorwatch/internal/wire/xmlsec"
)

// ErrNoKey is for a body that must be protected before there is a CSK.
var ErrNoKey = errors.New("XML protection is required, and there is no client-server key (CSK)")

// Protection is what is done to the XML parts of a body (TS 24.379 6.6). The zero value does nothing.
type Protection struct {
	// Keys all open a body, and the first protects one.
	Keys          []xmlsec.Key
	Encrypt, Sign bool
}

func isXML(contentType string) bool {
	bare := bareType(contentType)
	return bare != TypeSignatures && (strings.HasSuffix(bare, "+xml") || strings.HasSuffix(bare, "/xml"))
}

// Join encrypts the XML parts, signs them, and makes one body of all.
func (p Protection) Join(several ...Part) (Part, error) {
	var all []piece
	var signed []xmlsec.Document
	for _, part := range several {
		next := piece{Part: part}
		if isXML(part.Type) && (p.Encrypt || p.Sign) {
			if len(p.Keys) == 0 {
				return Part{}, ErrNoKey
			}
			if p.Encrypt {
				var err error
				if next.Data, err = xmlsec.Encrypt(part.Data, p.Keys[0]); err != nil {
					return Part{}, err
				}
			}
			if p.Sign {
				next.id = "<" + rand.Text() + "@mcptt.invalid>"
				signed = append(signed, xmlsec.Document{ID: next.id, Data: next.Data})
			}
		}
		all = append(all, next)
	}
	if signed != nil {
		all = append(all, piece{Part: Part{TypeSignatures, xmlsec.Sign(p.Keys[0], signed...)}})
	}
	return join(all), nil
}

// Split takes a body apart, verifies its XML parts and decrypts them. Beside an error that wraps
// xmlsec.ErrSignature or xmlsec.ErrDecryption it returns the parts as far as they could be opened:
// those may be searched for distress, and must not otherwise be believed.
func (p Protection) Split(contentType string, body []byte) (Parts, error) {
	found, room := pieces{}, maxParts
	if err := found.add(contentType, "", body, &room); err != nil {
		return nil, err
	}
	fault := p.verify(found)
	parts := Parts{}
	for kind, piece := range found {
		if parts[kind] = piece.Data; isXML(kind) && len(p.Keys) > 0 {
			opened, err := xmlsec.Decrypt(piece.Data, p.Keys...)
			parts[kind], fault = opened, cmp.Or(fault, err)
		}
	}
	return parts, fault
}

// verify holds a sender to its signatures even where none is required.
func (p Protection) verify(found pieces) (err error) {
	var signed xmlsec.Signed
	if signatures, ok := found[TypeSignatures]; ok && (p.Sign || len(p.Keys) > 0) {
		if signed, err = xmlsec.Verify(signatures.Data, p.Keys...); err != nil {
			return err
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(found)) {
		switch part := found[kind]; {
		case !isXML(kind) || signed.Covers(xmlsec.Document{ID: part.id, Data: part.Data}):
		case signed.Names(part.id):
			return fmt.Errorf("%w: a part was changed after it was signed", xmlsec.ErrSignature)
		case p.Sign:
			return fmt.Errorf("%w: a part is not signed", xmlsec.ErrSignature)
		}
	}
	return nil
}
