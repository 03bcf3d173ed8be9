package mikey

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// Crypto session identifiers, TS 33.180 table E.1.3-1.
const (
	CallerSession = 0
	CalleeSession = 1
	SpeechSession = 4
	FloorSession  = 6
)

// Function codes of the KDF, TS 33.180 F.1 and F.2.
const (
	fcUID           = 0x00
	fcUserSalt      = 0x50
	fcXMLEncryption = 0x51
	fcXMLSigning    = 0x52
	fcParameters    = 0x53
)

// KDF is the function of TS 33.220 annex B, cut to its last len(key) bytes, and to 32 at most.
func KDF(key []byte, fc byte, parameters ...[]byte) []byte {
	return mac(key, kdfInput(fc, parameters...))[max(0, sha256.Size-len(key)):]
}

// XMLKeys gives the two keys that protect XML under a CSK or a transport key (TS 33.180 F.1.4).
func XMLKeys(key []byte, keyID uint32, mcpttID string) (encryption, signing []byte) {
	user, id := []byte(mcpttID), bigEndian(keyID)
	return KDF(key, fcXMLEncryption, user, id), KDF(key, fcXMLSigning, user, id)
}

// GUKID gives a user's own ID for a GMK (TS 33.180 F.1.3). Given that ID, it gives the GMK's.
func GUKID(gmk []byte, gmkID uint32, mcpttID string) uint32 {
	salt := mac(gmk, kdfInput(fcUserSalt, []byte(mcpttID)))
	return gmkID ^ binary.BigEndian.Uint32(salt[len(salt)-4:])&randomBits
}

// SRTPKeys gives the SRTP master key and salt: TS 33.180 7.4.2 and 9.4.6, with the PRF of RFC 3830 4.1.3 on
// HMAC-SHA-256. One block of it is enough for these lengths. The bundle of a GMK is the talker's GUK-ID.
func SRTPKeys(secret, rand []byte, session byte, bundleID uint32) (masterKey, masterSalt []byte) {
	prf := func(constant uint32) []byte {
		label := slices.Concat(bigEndian(constant), []byte{session}, bigEndian(bundleID), rand)
		return mac(secret, slices.Concat(mac(secret, label), label))
	}
	return prf(0x2AD01C64)[:16], prf(0x39A2C14B)[:12]
}

func kdfInput(fc byte, parameters ...[]byte) []byte {
	s := []byte{fc}
	for _, p := range parameters {
		s = binary.BigEndian.AppendUint16(append(s, p...), uint16(len(p)))
	}
	return s
}

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}

func bigEndian(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
