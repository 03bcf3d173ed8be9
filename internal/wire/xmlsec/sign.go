package xmlsec

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"
)

const (
	signatureSpace = "http://www.w3.org/2000/09/xmldsig#"
	hmacSHA256     = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
	digestSHA256   = encryptionSpace + "sha256"
	inclusive      = string(dsig.CanonicalXML10RecAlgorithmId)
	exclusive      = string(dsig.CanonicalXML10ExclusiveAlgorithmId)

	// Canonicalising costs more than the length, and comes before anything is known of the sender.
	maxSignatures      = 32
	maxSignatureLength = 48 << 10
)

// Document is a part of a message, under its Content-ID.
type Document struct {
	ID   string
	Data []byte
}

// Sign returns the document of TS 24.379 F.6, with one signature for each of the others.
func Sign(key Key, documents ...Document) []byte {
	root := etree.NewElement("signatures")
	root.CreateAttr("xmlns", "urn:3gpp:ns:mcpttSignedDoc:1.0")
	for _, document := range documents {
		signature := root.CreateElement("Signature")
		signature.CreateAttr("xmlns", signatureSpace)
		info := signature.CreateElement("SignedInfo")
		info.CreateElement("CanonicalizationMethod").CreateAttr("Algorithm", inclusive)
		info.CreateElement("SignatureMethod").CreateAttr("Algorithm", hmacSHA256)
		reference := info.CreateElement("Reference")
		reference.CreateAttr("URI", "cid:"+bareID(document.ID))
		reference.CreateElement("DigestMethod").CreateAttr("Algorithm", digestSHA256)
		digest := sha256.Sum256(document.Data)
		reference.CreateElement("DigestValue").SetText(encode(digest[:]))
		signed, _ := canonical(info, at(info, "CanonicalizationMethod")) // It fails only for what others wrote.
		signature.CreateElement("SignatureValue").SetText(encode(sumOf(key.secret.signing, signed)))
		signature.CreateElement("KeyInfo").CreateElement("KeyName").SetText(key.name())
	}
	return written(declaration, root)
}

// Signed has the digests that valid signatures vouch for, by Content-ID.
type Signed map[string][]byte

// Names reports whether a signature speaks of that Content-ID.
func (s Signed) Names(id string) bool { return s[bareID(id)] != nil }

// Covers reports whether these very bytes were signed under that Content-ID.
func (s Signed) Covers(document Document) bool {
	digest := sha256.Sum256(document.Data)
	return hmac.Equal(s[bareID(document.ID)], digest[:])
}

// Verify checks every signature of a document such as Sign makes, each with the key that it names.
func Verify(signatures []byte, keys ...Key) (Signed, error) {
	signed, err := verify(signatures, keys)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSignature, err)
	}
	return signed, nil
}

func verify(signatures []byte, keys []Key) (Signed, error) {
	if len(signatures) > maxSignatureLength {
		return nil, fmt.Errorf("it is longer than %d bytes", maxSignatureLength)
	}
	root, err := parse(signatures)
	if err != nil {
		return nil, err
	}
	signed, count := Signed{}, 0
	for signature := range elements(root) {
		if signature.Tag != "Signature" {
			continue
		}
		if count++; count > maxSignatures {
			return nil, fmt.Errorf("there are more than %d", maxSignatures)
		}
		info, err := signedInfo(signature, keys)
		if err != nil {
			return nil, err
		}
		for _, reference := range info.SelectElements("Reference") {
			digest, err := decode(at(reference, "DigestValue").Text())
			if err != nil || algorithmOf(reference, "DigestMethod") != digestSHA256 {
				return nil, errors.New("its digest is not SHA-256")
			}
			signed[bareID(reference.SelectAttrValue("URI", ""))] = digest
		}
	}
	return signed, nil
}

// signedInfo returns what a signature vouches for, read anew from the very bytes that were verified.
func signedInfo(signature *etree.Element, keys []Key) (*etree.Element, error) {
	info := at(signature, "SignedInfo")
	if algorithmOf(info, "SignatureMethod") != hmacSHA256 {
		return nil, errors.New("it is not HMAC-SHA-256")
	}
	key, err := keyNamed(at(signature, "KeyInfo", "KeyName").Text(), keys)
	if err != nil {
		return nil, err
	}
	signed, err := canonical(info, at(info, "CanonicalizationMethod"))
	if err != nil {
		return nil, err
	}
	// A shortened HMAC fails here, whatever HMACOutputLength says.
	if value, err := decode(at(signature, "SignatureValue").Text()); err != nil || !hmac.Equal(value, sumOf(key.secret.signing, signed)) {
		return nil, errors.New("it was changed, or made with another key")
	}
	return parse(signed)
}

func canonical(e, method *etree.Element) (data []byte, err error) {
	switch method.SelectAttrValue("Algorithm", "") {
	case inclusive:
		data, err = dsig.MakeC14N10RecCanonicalizer().Canonicalize(detached(e))
	case exclusive:
		prefixes := at(method, "InclusiveNamespaces").SelectAttrValue("PrefixList", "")
		data, err = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(prefixes).Canonicalize(detached(e))
	default:
		return nil, errors.New("its canonical form is neither inclusive nor exclusive XML 1.0")
	}
	if err != nil {
		return nil, errors.New("its namespaces are broken")
	}
	return data, nil
}

// detached copies an element with the namespaces in force at its place. A broken one stays as it is, to fail later.
func detached(e *etree.Element) *etree.Element {
	if context, err := etreeutils.NSBuildParentContext(e); err == nil {
		if alone, err := etreeutils.NSDetatch(context, e); err == nil {
			return alone
		}
	}
	return e.Copy()
}

// bareID matches a reference with its Content-ID, with or without "cid:", brackets and escapes (RFC 2392).
func bareID(id string) string {
	if plain, err := url.PathUnescape(id); err == nil {
		id = plain
	}
	return strings.Trim(strings.TrimPrefix(strings.Trim(id, "<> "), "cid:"), "<>")
}
