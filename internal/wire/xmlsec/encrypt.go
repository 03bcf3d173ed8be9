package xmlsec

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

const (
	encryptionSpace = "http://www.w3.org/2001/04/xmlenc#"
	aes128GCM       = "http://www.w3.org/2009/xmlenc11#aes128-gcm"
	uriAlgorithm    = "128-aes-gcm"
	uriDomain       = "mc1-encryption.3gppnetwork.org"
	ivLength        = 12
)

// uriAttributes has, by element, the attribute that names a user or a group.
var uriAttributes = map[string]string{
	"presence": "entity", "affiliation": "group", "functionalAlias": "functionalAliasID", "entry": "uri",
	"conference-info": "entity", "user": "entity", "endpoint": "entity",
}

// cipher draws an IV for each value, and puts it in front.
func (k Key) cipher() (cipher.AEAD, error) {
	block, err := aes.NewCipher(k.secret.encryption)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// Encrypt hides the content of each element that says type="Normal", which is how the schemas mark
// what may be hidden, and the attributes that name users and groups.
func Encrypt(document []byte, key Key) ([]byte, error) {
	root, err := parse(document)
	if err != nil {
		return nil, fmt.Errorf("the XML cannot be encrypted: %w", err)
	}
	gcm, err := key.cipher()
	if err != nil {
		return nil, err
	}
	hide(root, gcm, key.name())
	return written(declaration, root), nil
}

func hide(e *etree.Element, gcm cipher.AEAD, keyName string) {
	if name, ok := uriAttributes[e.Tag]; ok {
		if uri := e.SelectAttr(name); uri != nil {
			sealed := gcm.Seal(nil, nil, []byte(uri.Value), nil)
			uri.Value = fmt.Sprintf("sip:%s;iv=%s;key-id=%s;alg=%s@%s", encode(sealed[ivLength:]), encode(sealed[:ivLength]), keyName, uriAlgorithm, uriDomain)
		}
	}
	kind := e.SelectAttr("type")
	if kind == nil || kind.Value != "Normal" {
		for _, child := range e.ChildElements() {
			hide(child, gcm, keyName)
		}
		return
	}
	sealed := gcm.Seal(nil, nil, written("", e.Child...), nil)
	kind.Value, e.Child = "Encrypted", nil
	data := e.CreateElement("EncryptedData")
	data.CreateAttr("xmlns", encryptionSpace)
	data.CreateAttr("Type", encryptionSpace+"Content")
	data.CreateElement("EncryptionMethod").CreateAttr("Algorithm", aes128GCM)
	info := data.CreateElement("KeyInfo")
	info.CreateAttr("xmlns", signatureSpace)
	info.CreateElement("KeyName").SetText(keyName)
	data.CreateElement("CipherData").CreateElement("CipherValue").SetText(encode(sealed))
}

// Decrypt opens every encrypted element and URI, each with the key that it names. A document with none
// comes back untouched. Beside an error it returns the document with whatever could be opened.
func Decrypt(document []byte, keys ...Key) ([]byte, error) {
	if !bytes.Contains(document, []byte("EncryptedData")) && !bytes.Contains(document, []byte(";key-id=")) {
		return document, nil
	}
	root, fault := parse(document)
	if fault != nil {
		return document, fmt.Errorf("%w: %w", ErrDecryption, fault)
	}
	for e := range elements(root) {
		for i, attribute := range e.Attr {
			uri, err := openURI(attribute.Value, keys)
			e.Attr[i].Value, fault = uri, cmp.Or(fault, err)
		}
		fault = cmp.Or(fault, openChildren(e, keys))
	}
	if fault != nil {
		fault = fmt.Errorf("%w: %w", ErrDecryption, fault)
	}
	return written(declaration, root), fault
}

// openChildren leaves the tree fit only for writing: etree's own splicing takes quadratic time.
func openChildren(e *etree.Element, keys []Key) (fault error) {
	var children []etree.Token
	opened := false
	for _, child := range e.Child {
		content := []etree.Token{child}
		if data, ok := child.(*etree.Element); ok && data.Tag == "EncryptedData" {
			if plain, err := openElement(data, keys); err != nil {
				fault = cmp.Or(fault, err)
			} else {
				content, opened = plain, true
			}
		}
		children = append(children, content...)
	}
	e.Child = children
	if kind := e.SelectAttr("type"); opened && fault == nil && kind != nil && strings.EqualFold(kind.Value, "Encrypted") {
		kind.Value = "Normal"
	}
	return fault
}

func openElement(data *etree.Element, keys []Key) ([]etree.Token, error) {
	if algorithm := algorithmOf(data, "EncryptionMethod"); algorithm != aes128GCM && algorithm != "" {
		return nil, errors.New("its cipher is not AES-128-GCM")
	}
	sealed, err := decode(at(data, "CipherData", "CipherValue").Text())
	if err != nil {
		return nil, errors.New("its base64 is broken")
	}
	plain, err := open(sealed, at(data, "KeyInfo", "KeyName").Text(), keys)
	if err != nil {
		return nil, err
	}
	content, err := parse(slices.Concat([]byte("<content>"), plain, []byte("</content>")))
	switch {
	case err == nil:
		return content.Child, nil
	case !bytes.ContainsRune(plain, '<'): // Bare text, which its sender did not escape.
		return []etree.Token{etree.NewText(string(plain))}, nil
	}
	return nil, err
}

// openURI returns any other value, and one that it cannot open, as it is.
func openURI(value string, keys []Key) (string, error) {
	if !strings.Contains(value, ";key-id=") || !strings.Contains(value, ";iv=") {
		return value, nil
	}
	_, user, _ := strings.Cut(value, ":")
	user, _, _ = strings.Cut(user, "@")
	text, rest, _ := strings.Cut(user, ";")
	parameters := map[string]string{}
	for parameter := range strings.SplitSeq(rest, ";") {
		name, content, _ := strings.Cut(parameter, "=")
		parameters[name] = content
	}
	if !strings.EqualFold(cmp.Or(parameters["alg"], uriAlgorithm), uriAlgorithm) {
		return value, errors.New("the cipher of a URI is not AES-128-GCM")
	}
	iv, ivErr := decode(parameters["iv"])
	sealed, err := decode(text)
	if ivErr != nil || err != nil || len(iv) != ivLength {
		return value, errors.New("an encrypted URI is broken")
	}
	plain, err := open(append(iv, sealed...), parameters["key-id"], keys)
	if err != nil {
		return value, err
	}
	return string(plain), nil
}

func open(sealed []byte, keyName string, keys []Key) ([]byte, error) {
	// The key's name is optional in XML encryption, and a wrong guess fails the tag.
	if keyName != "" || len(keys) == 0 {
		key, err := keyNamed(keyName, keys)
		if err != nil {
			return nil, err
		}
		keys = []Key{key}
	}
	for _, key := range keys {
		gcm, err := key.cipher()
		if err != nil {
			return nil, err
		}
		if plain, err := gcm.Open(nil, nil, sealed, nil); err == nil {
			return plain, nil
		}
	}
	return nil, errors.New("it was changed, or encrypted with another key")
}
