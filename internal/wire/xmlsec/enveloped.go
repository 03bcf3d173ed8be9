package xmlsec

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/beevik/etree"
)

const (
	enveloped = signatureSpace + "enveloped-signature"
	// A KMS's answer has a few key sets, of about 2 KiB each.
	maxEnveloped = 256 << 10
)

// SignEnveloped adds a signature over a whole document to the end of its root (TS 33.180 D.2.2).
func SignEnveloped(key Key, document []byte) ([]byte, error) {
	root, err := parse(document)
	if err != nil {
		return nil, err
	}
	content, err := canonical(root, inclusiveMethod())
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(content)
	signature := root.CreateElement("Signature")
	signature.CreateAttr("xmlns", signatureSpace)
	info := signature.CreateElement("SignedInfo")
	info.AddChild(inclusiveMethod())
	info.CreateElement("SignatureMethod").CreateAttr("Algorithm", hmacSHA256)
	reference := info.CreateElement("Reference")
	reference.CreateAttr("URI", "")
	reference.CreateElement("Transforms").CreateElement("Transform").CreateAttr("Algorithm", enveloped)
	reference.CreateElement("DigestMethod").CreateAttr("Algorithm", digestSHA256)
	reference.CreateElement("DigestValue").SetText(encode(digest[:]))
	signed, err := canonical(info, inclusiveMethod())
	signature.CreateElement("SignatureValue").SetText(encode(sumOf(key.secret.signing, signed)))
	signature.CreateElement("KeyInfo").CreateElement("KeyName").SetText(key.name())
	return written(declaration, root), err
}

func inclusiveMethod() *etree.Element {
	method := etree.NewElement("CanonicalizationMethod")
	method.CreateAttr("Algorithm", inclusive)
	return method
}

// VerifyEnveloped checks the signature within a document, and returns the very bytes that it vouches for:
// the whole document without it, or the element that it names by its Id.
func VerifyEnveloped(document []byte, keys ...Key) ([]byte, error) {
	content, err := verifyEnveloped(document, keys)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSignature, err)
	}
	return content, nil
}

func verifyEnveloped(document []byte, keys []Key) ([]byte, error) {
	if len(document) > maxEnveloped {
		return nil, fmt.Errorf("it is longer than %d bytes", maxEnveloped)
	}
	root, err := parse(document)
	if err != nil {
		return nil, err
	}
	signature := root.SelectElement("Signature")
	if signature == nil {
		return nil, errors.New("there is none")
	}
	info, err := signedInfo(signature, keys)
	if err != nil {
		return nil, err
	}
	root.RemoveChild(signature)

	reference, target, method := at(info, "Reference"), root, inclusiveMethod()
	for _, child := range root.ChildElements() {
		if id := child.SelectAttrValue("Id", ""); id != "" && "#"+id == reference.SelectAttrValue("URI", "") {
			target = child
		}
	}
	for _, transform := range at(reference, "Transforms").ChildElements() {
		if transform.SelectAttrValue("Algorithm", "") != enveloped {
			method = transform
		}
	}
	content, err := canonical(target, method)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(content)
	if digest, err := decode(at(reference, "DigestValue").Text()); err != nil || !hmac.Equal(digest, sum[:]) {
		return nil, errors.New("what it covers was changed, or its digest is not SHA-256")
	}
	return content, nil
}
