package mikey

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"floorwatch/internal/wire/sakke"
)

// MaxSize is the longest message, in bytes. Its base64 may have twice as many.
const MaxSize = 8 << 10

// Values of the header and payloads: RFC 3830 6, RFC 6043 6, RFC 6509 4 and TS 33.180 annex E.
const (
	version         = 1
	sakkeMessage    = 26
	prfHMACSHA256   = 1
	mapSRTP         = 0
	mapEmpty        = 1
	mapGeneric      = 2
	timeNTPUTC      = 0
	timeNTP         = 1
	idURI           = 1
	parameterSet    = 1
	idSchemeUID     = 2
	keyParameters   = 7
	signatureHeader = 2<<12 | sakke.SignatureSize

	payloadSign      = 4
	payloadTime      = 5
	payloadPolicy    = 10
	payloadRand      = 11
	payloadID        = 14
	payloadExtension = 21
	payloadSAKKE     = 26

	roleInitiator    = 1
	roleResponder    = 2
	roleInitiatorKMS = 6
	roleResponderKMS = 7
	roleInitiatorUID = 8
	roleResponderUID = 9
)

// Message is an I_MESSAGE that has been parsed. None of it is to be believed until Identity.Open accepts it.
type Message struct {
	// CSBID is the key's ID, or for a GMK the recipient's GUK-ID.
	CSBID uint32
	Rand  []byte

	raw        []byte
	payloads   []byte
	stamp      uint64
	parties    map[byte][]byte
	sealed     []byte
	parameters []byte
	// unsupported is what the security policy asks for beyond the default profile.
	unsupported string
}

// Purpose is what the key inside is for.
func (m *Message) Purpose() Purpose { return Purpose(m.CSBID >> purposeShift) }

// Time is when the message says that it was written.
func (m *Message) Time(now time.Time) time.Time { return FromNTP(m.stamp, now) }

// Initiator is the URI that the message says it is from, or empty if that is hidden.
func (m *Message) Initiator() string {
	if named := m.parties[roleInitiator]; isURI(named) {
		return string(named)
	}
	return ""
}

// Raw is the message's bytes, whichever encoding they came in.
func (m *Message) Raw() []byte { return m.raw }

func (m *Message) party(hidden, open byte) []byte {
	if named := m.parties[hidden]; named != nil {
		return named
	}
	return m.parties[open]
}

// Base64 is the encoding of an SDP key-mgmt line (RFC 4567), and of some servers' application/mikey parts.
func Base64(raw []byte) []byte { return base64.StdEncoding.AppendEncode(nil, raw) }

// Parse reads a message that is raw or in base64, with or without a leading "mikey". It does no cryptography.
func Parse(part []byte) (*Message, error) {
	raw, err := decode(part)
	if err != nil {
		return nil, err
	}
	m := &Message{raw: raw, parties: map[byte][]byte{}}
	s := cryptobyte.String(raw)
	next, ok := m.readHeader(&s)
	if !ok {
		return nil, malformed("its header is not that of MIKEY-SAKKE")
	}
	for next != payloadSign {
		kind := next
		if (kind == payloadTime || kind == payloadRand || kind == payloadSAKKE) && slices.Contains(m.payloads, kind) {
			return nil, malformed("payload %d comes twice", kind)
		}
		m.payloads = append(m.payloads, kind)
		if !s.ReadUint8(&next) || !m.readPayload(kind, &s) {
			return nil, malformed("payload %d is cut short or of an unknown kind", kind)
		}
	}
	var header uint16
	if !s.ReadUint16(&header) || header != signatureHeader || !s.Skip(sakke.SignatureSize) {
		return nil, malformed("it does not end in an ECCSI signature")
	}
	// A line end may follow a raw body part. It is found by parsing, because a signature can end in the same bytes.
	if len(bytes.TrimLeft(s, "\r\n")) > 0 {
		return nil, malformed("%d bytes follow its signature", len(s))
	}
	m.raw = raw[:len(raw)-len(s)]
	if !slices.Contains(m.payloads, payloadTime) || len(m.Rand) == 0 || m.sealed == nil {
		return nil, malformed("it lacks a time, a RAND or a key")
	}
	return m, nil
}

func decode(part []byte) (raw []byte, err error) {
	switch {
	case len(part) > 2*MaxSize:
		raw = part
	case len(part) > 0 && part[0] == version:
		raw = slices.Clone(part)
	default:
		text := bytes.TrimPrefix(bytes.Join(bytes.Fields(part), nil), []byte("mikey"))
		if raw, err = base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(text, "=")); err != nil {
			return nil, malformed("it is neither raw nor base64")
		}
	}
	if len(raw) > MaxSize {
		return nil, malformed("it has more than %d bytes", MaxSize)
	}
	return raw, nil
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

func (m *Message) readHeader(s *cryptobyte.String) (next byte, ok bool) {
	var sessions, mapType byte
	ok = expect(s, version) && expect(s, sakkeMessage) && s.ReadUint8(&next) && s.Skip(1) &&
		s.ReadUint32(&m.CSBID) && s.ReadUint8(&sessions) && s.ReadUint8(&mapType) && mapType <= mapGeneric
	for range sessions {
		var policies byte
		var ignored cryptobyte.String
		switch mapType {
		case mapSRTP:
			ok = ok && s.Skip(9)
		case mapGeneric:
			ok = ok && s.Skip(2) && s.ReadUint8(&policies) && s.Skip(int(policies&0x7F)) &&
				s.ReadUint16LengthPrefixed(&ignored) && s.ReadUint8LengthPrefixed(&ignored)
		}
	}
	return next, ok
}

func (m *Message) readPayload(payload byte, s *cryptobyte.String) (ok bool) {
	var kind byte
	var value cryptobyte.String
	switch payload {
	case payloadTime:
		ok = s.ReadUint8(&kind) && (kind == timeNTPUTC || kind == timeNTP) && s.ReadUint64(&m.stamp)
	case payloadRand:
		ok = s.ReadUint8LengthPrefixed(&value)
		m.Rand = value
	case payloadID:
		ok = s.ReadUint8(&kind) && s.Skip(1) && s.ReadUint16LengthPrefixed(&value)
		m.parties[roleOf(kind)] = value
	case payloadPolicy:
		ok = s.Skip(2) && s.ReadUint16LengthPrefixed(&value) && m.readPolicy(value)
	case payloadSAKKE:
		ok = expect(s, parameterSet) && s.Skip(1) && s.ReadUint16LengthPrefixed(&value) && len(value) == sakke.SealedSize
		m.sealed = value
	case payloadExtension:
		if ok = s.ReadUint8(&kind) && s.ReadUint16LengthPrefixed(&value); kind == keyParameters {
			m.parameters = value
		}
	}
	return ok
}

// roleOf also knows the private-use numbers that seem to have stood for the hidden roles before they had their own.
func roleOf(number byte) byte {
	switch number {
	case 241:
		return roleInitiatorUID
	case 240:
		return roleResponderUID
	}
	return number
}

// profile is the part of TS 33.180's default security policy on which SRTP depends, by parameter type.
var profile = map[byte]struct {
	name  string
	value byte
}{0: {"cipher", 6}, 1: {"key length", 16}, 4: {"salt length", 12}, 20: {"tag length", 16}}

func (m *Message) readPolicy(s cryptobyte.String) bool {
	for !s.Empty() {
		var kind byte
		var value cryptobyte.String
		if !s.ReadUint8(&kind) || !s.ReadUint8LengthPrefixed(&value) {
			return false
		}
		want, matters := profile[kind]
		if matters && m.unsupported == "" && !bytes.Equal(bytes.TrimLeft(value, "\x00"), []byte{want.value}) {
			m.unsupported = fmt.Sprintf("its %s is %d, not %d", want.name, []byte(value[:min(4, len(value))]), want.value)
		}
	}
	return true
}

func expect(s *cryptobyte.String, want byte) bool {
	var got byte
	return s.ReadUint8(&got) && got == want
}

// unsigned writes the plainest form of the message, up to and including the signature's header.
func (m *Message) unsigned() []byte {
	b := slices.Concat([]byte{version, sakkeMessage, 0, prfHMACSHA256}, bigEndian(m.CSBID), []byte{0, mapEmpty})
	next := 2
	add := func(payload byte, parts ...[]byte) {
		b[next], next = payload, len(b)
		b = append(append(b, 0), slices.Concat(parts...)...)
	}
	add(payloadTime, []byte{timeNTPUTC}, bigEndian(uint32(m.stamp>>32)), bigEndian(uint32(m.stamp)))
	add(payloadRand, []byte{byte(len(m.Rand))}, m.Rand)
	for _, role := range []byte{roleInitiator, roleResponder, roleInitiatorKMS, roleResponderKMS} {
		add(payloadID, []byte{role, idURI}, withLength(m.parties[role]))
	}
	add(payloadSAKKE, []byte{parameterSet, idSchemeUID}, withLength(m.sealed))
	if m.parameters != nil {
		add(payloadExtension, []byte{keyParameters}, withLength(m.parameters))
	}
	b[next] = payloadSign
	return append(b, signatureHeader>>8, signatureHeader&0xFF)
}

func withLength(b []byte) []byte { return append([]byte{byte(len(b) >> 8), byte(len(b))}, b...) }
