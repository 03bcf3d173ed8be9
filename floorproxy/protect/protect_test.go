package protect

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"

	"floorwatch/internal/config"
)

const talker = "sip:disp1@example.org"

func key(id uint32, fill byte) config.Key {
	return config.NewKey(id, bytes.Repeat([]byte{fill}, 16), bytes.Repeat([]byte{0x22}, 16))
}

var (
	gmk, csk = key(0x0a0b0c0d, 0x11), key(0x2a0b0c0d, 0x11)
	// floorIdle is an RTCP APP packet with a Message Sequence Number.
	floorIdle = []byte("\x85\xcc\x00\x03\x01\x02\x03\x04MCPT\x08\x02\x00\x07")
)

// These vectors were computed from the formulas of TS 33.180 by another program; they are not 3GPP's.
const (
	speechKey, speechSalt = "870f93ca35865c0152ab5a2da2e59790", "60bad82dab48166fafe15074"
	floorKey, floorSalt   = "f97895bb17b7d6049e9ffa2a9aecf24c", "c43aab9d010087f238164239"
)

func speech(ssrc uint32, sequence uint16) []byte {
	header := binary.BigEndian.AppendUint16([]byte{0x80, 96}, sequence)
	return slices.Concat(header, bigEndian(320), bigEndian(ssrc), []byte("twenty milliseconds of speech"))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// openByHand follows RFC 3711 4.3 and RFC 7714 with the standard library alone.
func openByHand(masterKey, masterSalt string, keyLabel byte, counter, sealed, header []byte) ([]byte, error) {
	session := func(label byte) []byte {
		block := append(must(hex.DecodeString(masterSalt)), 0, 0, 0, 0)
		block[7] ^= label
		must(aes.NewCipher(must(hex.DecodeString(masterKey)))).Encrypt(block, block)
		return block
	}
	nonce := session(keyLabel + 2)[:12]
	for i, b := range counter {
		nonce[2+i] ^= b
	}
	return must(cipher.NewGCM(must(aes.NewCipher(session(keyLabel))))).Open(nil, nonce, sealed, header)
}

func TestPacketsHaveTheStandardsLayout(t *testing.T) {
	p := must(NewFloor([]config.Key{csk}).Protect(floorIdle))
	index, mki := p[len(p)-8:len(p)-4], p[len(p)-4:]
	counter := slices.Concat(p[4:8], []byte{0, 0, index[0] &^ 0x80}, index[1:])
	plain, err := openByHand(floorKey, floorSalt, 3, counter, p[8:len(p)-8], slices.Concat(p[:8], index))
	if err != nil || !bytes.Equal(plain, floorIdle[8:]) || index[0]&0x80 == 0 || hex.EncodeToString(mki) != "2a0b0c0d" {
		t.Errorf("floor control %x: %v", p, err)
	}

	p = must(NewMedia([]config.Key{gmk}, talker).Protect(speech(7, 9)))
	mki, rollover := p[len(p)-12:len(p)-4], p[len(p)-4:]
	plain, err = openByHand(speechKey, speechSalt, 0, slices.Concat(p[8:12], rollover, p[2:4]), p[12:len(p)-12], p[:12])
	if err != nil || !bytes.Equal(plain, speech(7, 9)[12:]) || hex.EncodeToString(mki) != "0a0b0c0d09b1ea07" {
		t.Errorf("speech %x: %v", p, err)
	}
}

type protector interface {
	Protect([]byte) ([]byte, error)
	Unprotect([]byte) ([]byte, error)
}

func TestFailuresAreToldApart(t *testing.T) {
	for name, c := range map[string]struct {
		with  func(...config.Key) protector
		plain []byte
	}{
		"floor_key_file": {func(keys ...config.Key) protector { return NewFloor(keys) }, floorIdle},
		"media_key_file": {func(keys ...config.Key) protector { return NewMedia(keys, talker) }, speech(1, 1)},
	} {
		sender, newer := c.with(gmk), key(2, 0x33)
		first, second := must(sender.Protect(c.plain)), must(sender.Protect(c.plain))
		damaged := slices.Clone(second)
		damaged[13] ^= 1
		receiver := c.with(newer, gmk)
		for i, step := range []struct {
			receiver protector
			packet   []byte
			want     error
		}{
			{receiver, second, nil},
			{receiver, damaged, ErrUnauthenticated},
			{receiver, second, ErrReplayed},
			{receiver, must(c.with(newer).Protect(c.plain)), nil},
			{receiver, c.plain, ErrWrongKey},
			{c.with(newer), first, ErrWrongKey},
			{c.with(key(gmk.ID, 0x12)), first, ErrWrongKey},
			{c.with(), must(c.with().Protect(c.plain)), nil},
		} {
			got, err := step.receiver.Unprotect(step.packet)
			if !errors.Is(err, step.want) || err == nil && !bytes.Equal(got, c.plain) ||
				errors.Is(err, ErrWrongKey) && !strings.Contains(err.Error(), name) {
				t.Errorf("%s, step %d: got %x, %v; want %v", name, i, got, err, step.want)
			}
		}
	}
}

func TestNoIndexRepeatsUnderAnAssignedSSRC(t *testing.T) {
	floorReceiver, listener := NewFloor([]config.Key{csk}), NewMedia([]config.Key{gmk}, "sip:other@example.org")
	for range 3 {
		floorLeg, mediaLeg := NewFloor([]config.Key{csk}), NewMedia([]config.Key{gmk}, talker)
		for _, sequence := range []uint16{65534, 65535, 0, 1, 1, 0, 40000} {
			_, floorErr := floorReceiver.Unprotect(must(floorLeg.Protect(floorIdle)))
			_, mediaErr := listener.Unprotect(must(mediaLeg.Protect(speech(7, sequence))))
			if floorErr != nil || mediaErr != nil {
				t.Fatalf("at %d: floor control %v, speech %v", sequence, floorErr, mediaErr)
			}
		}
	}
}

func TestReorderingIsNoReplayAndMemoryIsBounded(t *testing.T) {
	sender, listener := NewMedia([]config.Key{gmk}, talker), NewMedia([]config.Key{gmk}, "sip:other@example.org")
	early, late := must(sender.Protect(speech(0, 1))), must(sender.Protect(speech(0, 2)))
	must(listener.Unprotect(late))
	must(listener.Unprotect(early))
	for ssrc := range uint32(3 * streamsRemembered) {
		must(listener.Unprotect(must(sender.Protect(speech(ssrc+1, 1)))))
		if ssrc != streamsRemembered {
			continue
		}
		if _, err := listener.Unprotect(early); !errors.Is(err, ErrReplayed) {
			t.Errorf("a replay after %d other streams: %v", ssrc, err)
		}
	}
	if kept := len(listener.recent) + len(listener.former); kept > 2*streamsRemembered {
		t.Errorf("%d streams are kept", kept)
	}
}

func FuzzUnprotect(f *testing.F) {
	keys := []config.Key{gmk}
	f.Add(must(NewFloor(keys).Protect(floorIdle)))
	f.Add(must(NewMedia(keys, talker).Protect(speech(1, 1))))
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, p := range []protector{NewFloor(keys), NewMedia(keys, talker)} {
			if plain, err := p.Unprotect(packet); err == nil && !bytes.Equal(plain, floorIdle) && !bytes.Equal(plain, speech(1, 1)) {
				t.Errorf("a forgery passed as %x", plain)
			}
		}
	})
}
