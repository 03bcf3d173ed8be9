package protect

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"floorwatch/internal/config"
)

// Crypto session identifiers, TS 33.180 table E.1.3-1.
const (
	speechSession = 4
	floorSession  = 6
)

// derive gives the SRTP master key and salt: TS 33.180 7.4.2 and 9.4.6, with the PRF of
// RFC 3830 4.1.3 on HMAC-SHA-256. One block of it is enough for these lengths.
func derive(k config.Key, session byte, bundleID uint32) (masterKey, masterSalt []byte) {
	secret, rand := k.Material()
	prf := func(constant uint32) []byte {
		label := slices.Concat(bigEndian(constant), []byte{session}, bigEndian(bundleID), rand)
		return mac(secret, slices.Concat(mac(secret, label), label))
	}
	return prf(0x2AD01C64)[:16], prf(0x39A2C14B)[:12]
}

// userKeyID is the GUK-ID, which gives each talker keys of their own under one GMK (TS 33.180 F.1.3).
func userKeyID(gmk config.Key, mcpttID string) uint32 {
	secret, _ := gmk.Material()
	length := uint16(len(mcpttID))
	salt := mac(secret, binary.BigEndian.AppendUint16(append([]byte{0x50}, mcpttID...), length))
	return gmk.ID ^ binary.BigEndian.Uint32(salt[len(salt)-4:])&0x0FFFFFFF
}

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}

func bigEndian(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
