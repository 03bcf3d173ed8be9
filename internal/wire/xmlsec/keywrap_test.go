package xmlsec

import (
	"bytes"
	"encoding/hex"
	"testing"
)

func TestUnwrapGivesTheAnswerOfRFC3394(t *testing.T) {
	key, _ := hex.DecodeString("000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F")
	wrapped, _ := hex.DecodeString("28C9F404C4B810F4CBCCB35CFB87F8263F5786E2D80ED326CBC7F0E71A99F43BFB988B9B7A02DD21")
	want, _ := hex.DecodeString("00112233445566778899AABBCCDDEEFF000102030405060708090A0B0C0D0E0F")
	if got, err := unwrap(key, wrapped); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v", got, err)
	}
	wrapped[20] ^= 1
	for _, bad := range [][]byte{wrapped, wrapped[:16], wrapped[:33], nil} {
		if _, err := unwrap(key, bad); err == nil {
			t.Errorf("%x was unwrapped", bad)
		}
	}
}
