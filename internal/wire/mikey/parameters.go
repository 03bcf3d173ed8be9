package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// The key parameters (TS 33.180 E.6) travel as a protected payload (8.5.4):
//
//	message type[1] time[5] payload ID[4] sequence[1] algorithm[1] IV[16] key ID[4]  tag[1] length[2] ciphertext
const (
	algorithmAt    = 11
	ivAt           = 12
	keyIDAt        = 28
	associatedSize = 32
	// leastProtected is a protected payload with nothing in it. Old servers send shorter ones, in clear.
	leastProtected = associatedSize + 3 + 16

	messageType = 0x43
	aes128GCM   = 1
	groupTag    = 0x7B
	inUse       = 1
)

func parametersCipher(secret, keyID []byte) cipher.AEAD {
	block, _ := aes.NewCipher(KDF(secret, fcParameters, keyID)) // Secrets have 16 bytes.
	gcm, _ := cipher.NewGCMWithNonceSize(block, keyIDAt-ivAt)
	return gcm
}

func (k Key) sealParameters(csbID uint32, now time.Time) []byte {
	iv, keyID := random(keyIDAt-ivAt), bigEndian(csbID)
	associated := slices.Concat([]byte{messageType}, timeBytes(now), bigEndian(0), []byte{0, aes128GCM}, iv, keyID)
	sealed := parametersCipher(k.Secret, keyID).Seal(nil, iv, k.plainParameters(), associated)
	return slices.Concat(associated, []byte{0}, withLength(sealed))
}

func (k Key) plainParameters() []byte {
	status := uint32(inUse)
	if k.Revoked {
		status = 0
	}
	groups := []byte{byte(len(k.Groups))}
	for _, group := range k.Groups {
		groups = append(append(groups, groupTag), withLength([]byte(group))...)
	}
	return slices.Concat([]byte{byte(k.Purpose())}, bigEndian(status), timeBytes(k.Activation), timeBytes(k.Expiry),
		withLength([]byte(k.Text)), withLength(groups))
}

func (k *Key) openParameters(b []byte) error {
	if len(b) < leastProtected {
		return nil
	}
	rest := cryptobyte.String(b[associatedSize+1:])
	var sealed cryptobyte.String
	if b[algorithmAt] != aes128GCM || !rest.ReadUint16LengthPrefixed(&sealed) {
		return malformed("its key parameters are cut short or under an unknown cipher")
	}
	plain, err := parametersCipher(k.Secret, b[keyIDAt:associatedSize]).Open(nil, b[ivAt:keyIDAt], sealed, b[:associatedSize])
	if err != nil {
		return malformed("its key parameters do not decrypt")
	}
	if !k.readParameters(plain) {
		return malformed("its key parameters are cut short")
	}
	return nil
}

func (k *Key) readParameters(s cryptobyte.String) bool {
	// openMCX puts a tag and a length before the key type.
	if wrapped := s; len(s) > 0 && Purpose(s[0]) > MuSiK && (!wrapped.Skip(1) || !wrapped.ReadUint16LengthPrefixed(&s)) {
		return false
	}
	var status uint32
	var text, groups cryptobyte.String
	if !s.Skip(1) || !s.ReadUint32(&status) || !readTime(&s, &k.Activation) || !readTime(&s, &k.Expiry) ||
		!s.ReadUint16LengthPrefixed(&text) {
		return false
	}
	k.Revoked, k.Text = status&inUse == 0, string(text)
	if k.Purpose() != GMK || s.Empty() {
		return true
	}
	if !s.ReadUint16LengthPrefixed(&groups) {
		return false
	}
	var count byte
	groups.ReadUint8(&count) // An empty list may lack it.
	for range count {
		var group cryptobyte.String
		if !groups.Skip(1) || !groups.ReadUint16LengthPrefixed(&group) {
			return false
		}
		k.Groups = append(k.Groups, string(group))
	}
	return true
}

func timeBytes(t time.Time) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(max(0, t.Unix())))[3:]
}

// readTime leaves t as it is if the field is zero.
func readTime(s *cryptobyte.String, t *time.Time) bool {
	var high byte
	var low uint32
	if !s.ReadUint8(&high) || !s.ReadUint32(&low) {
		return false
	}
	if seconds := int64(high)<<32 | int64(low); seconds != 0 {
		*t = time.Unix(seconds, 0).UTC()
	}
	return true
}
