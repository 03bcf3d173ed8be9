package kmsdoc

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/plainxml"
	"floorwatch/internal/wire/xmlsec"
)

// ErrWrapped is the error for keys that only the security extension can open.
var ErrWrapped = errors.New("its keys are wrapped by the security extension")

// Response is an answer to init or keyprov. Nothing in it has been validated.
type Response struct {
	// Certificate is nil unless the answer has one.
	Certificate *Certificate
	// KeySets leaves out those that are revoked.
	KeySets []KeySet
	// NewTransportKey and NewIntegrityKey are nil unless the server replaces them.
	NewTransportKey, NewIntegrityKey *xmlsec.Key
}

// Certificate is the domain's.
type Certificate struct {
	mikey.Certificate
	Revoked bool
	// ValidTo is zero where not given.
	ValidTo time.Time
}

// KeySet is one user's keys for one period.
type KeySet struct {
	mikey.KeySet
	KMSURI string
}

type response struct {
	Error *struct {
		Code string `xml:"ErrorCode"`
	} `xml:"KmsError"`
	Init    message `xml:"KmsMessage>KmsInit"`
	KeyProv message `xml:"KmsMessage>KmsKeyProv"`
}

type message struct {
	Certificates       []certificate `xml:"KmsCertificate"`
	SignedCertificates []certificate `xml:"SignedKmsCertificate>KmsCertificate"`
	KeySets            []keySet      `xml:"KmsKeySet"`
	NewTransportKey    *keyContent
	NewIntegrityKey    *keyContent
}

type certificate struct {
	Role                                                  string `xml:",attr"`
	URI                                                   string `xml:"KmsUri"`
	Format                                                string `xml:"UserIdFormat"`
	UserKeyPeriod, UserKeyOffset                          uint64
	PubEncKey, PubAuthKey, ParameterSet, ValidTo, Revoked string
}

type keySet struct {
	KMS                                                string `xml:"KmsUri"`
	User                                               string `xml:"UserUri"`
	KeyPeriodNo                                        uint64
	Revoked                                            string
	UserDecryptKey, UserSigningKeySSK, UserPubTokenPVT keyContent
}

type keyContent struct {
	Hex     string `xml:",chardata"`
	Wrapped *struct {
		Under   string `xml:"KeyInfo>KeyName"`
		Value   string `xml:"CipherData>CipherValue"`
		Carried string `xml:"CarriedKeyName"`
	} `xml:"EncryptedKey"`
}

// ParseResponse reads an answer to mcpttID. With the extension on, it takes only what a valid signature covers.
func ParseResponse(data []byte, mcpttID string, extension Extension) (_ Response, err error) {
	if extension.On() {
		if data, err = xmlsec.VerifyEnveloped(data, extension.signing()...); err != nil {
			return Response{}, err
		}
	}
	var doc struct {
		response
		Signed *response `xml:"KmsResponse"`
	}
	root, err := plainxml.Decode(data, MaxSize, &doc)
	if err != nil {
		return Response{}, err
	}
	if root != "KmsResponse" && root != "SignedKmsResponse" {
		return Response{}, errors.New("its root element is not KmsResponse")
	}
	return cmp.Or(doc.Signed, &doc.response).read(mcpttID, extension)
}

func (doc *response) read(mcpttID string, extension Extension) (r Response, err error) {
	if doc.Error != nil {
		code, _ := strconv.Atoi(strings.TrimSpace(doc.Error.Code))
		return Response{}, fmt.Errorf("it reports the error %d", code)
	}
	for _, c := range slices.Concat(doc.Init.Certificates, doc.Init.SignedCertificates) {
		if r.Certificate == nil && c.Role != "External" {
			if r.Certificate, err = c.read(); err != nil {
				return Response{}, err
			}
		}
	}
	for _, k := range doc.KeyProv.KeySets {
		if isTrue(k.Revoked) {
			continue
		}
		set := KeySet{KMSURI: strings.TrimSpace(k.KMS), KeySet: mikey.KeySet{URI: strings.TrimSpace(k.User), PeriodNo: k.KeyPeriodNo}}
		var errs [3]error
		set.RSK, errs[0] = k.UserDecryptKey.open(extension)
		set.SSK, errs[1] = k.UserSigningKeySSK.open(extension)
		set.PVT, errs[2] = k.UserPubTokenPVT.open(extension)
		if err := cmp.Or(errs[:]...); err != nil {
			return Response{}, err
		}
		r.KeySets = append(r.KeySets, set)
	}
	if !extension.On() {
		return r, nil
	}
	if r.NewTransportKey, err = cmp.Or(doc.Init.NewTransportKey, doc.KeyProv.NewTransportKey).replacement(mcpttID, extension); err != nil {
		return Response{}, err
	}
	r.NewIntegrityKey, err = cmp.Or(doc.Init.NewIntegrityKey, doc.KeyProv.NewIntegrityKey).replacement(mcpttID, extension)
	return r, err
}

func isTrue(text string) bool { return slices.Contains([]string{"true", "1"}, strings.TrimSpace(text)) }

func fromHex(text string) ([]byte, error) {
	value, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil || len(value) == 0 {
		return nil, errors.New("a key is missing, or not in hexadecimal")
	}
	return value, nil
}

func (c certificate) read() (*Certificate, error) {
	if strings.TrimSpace(c.Format) != "2" {
		return nil, errors.New("its UserIdFormat is not 2, the only one that the console has")
	}
	if cmp.Or(strings.TrimSpace(c.ParameterSet), "1") != "1" {
		return nil, errors.New("its ParameterSet is not 1, the only one that the console has")
	}
	read := &Certificate{Revoked: isTrue(c.Revoked)}
	read.KMSURI, read.Period, read.Offset = strings.TrimSpace(c.URI), c.UserKeyPeriod, c.UserKeyOffset
	// A time without a zone is in UTC.
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05"} {
		if at, err := time.Parse(layout, strings.TrimSpace(c.ValidTo)); err == nil {
			read.ValidTo = at
		}
	}
	var errs [2]error
	read.PubEncKey, errs[0] = fromHex(c.PubEncKey)
	read.PubAuthKey, errs[1] = fromHex(c.PubAuthKey)
	return read, cmp.Or(errs[:]...)
}

func (k *keyContent) open(extension Extension) ([]byte, error) {
	switch {
	case k.Wrapped == nil:
		return fromHex(k.Hex)
	case !extension.On():
		return nil, ErrWrapped
	}
	plain, err := xmlsec.Unwrap(k.Wrapped.Under, k.Wrapped.Value, extension.Transport...)
	if err != nil {
		return nil, err
	}
	// RFC 3394 takes multiples of 8 bytes, so values are padded with n-1 zeros and the byte n. A 32-byte key needs none.
	n := int(plain[len(plain)-1])
	if len(plain) != 32 && n >= 1 && n <= 8 && bytes.Count(plain[len(plain)-n:], []byte{0}) == n-1 {
		plain = plain[:len(plain)-n]
	}
	return plain, nil
}

func (k *keyContent) replacement(mcpttID string, extension Extension) (*xmlsec.Key, error) {
	if k == nil {
		return nil, nil
	}
	if k.Wrapped == nil {
		return nil, errors.New("its new transport or integrity key is not wrapped")
	}
	id, _ := base64.StdEncoding.DecodeString(strings.TrimSpace(k.Wrapped.Carried))
	secret, err := k.open(extension)
	if err == nil && (len(id) != 4 || len(secret) != 16 && len(secret) != 32) {
		err = errors.New("its new transport or integrity key has no 4-byte ID, or the wrong length")
	}
	if err != nil {
		return nil, err
	}
	return new(xmlsec.NewKey(secret, binary.BigEndian.Uint32(id), mcpttID)), nil
}
