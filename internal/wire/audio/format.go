// Package audio turns speech between PCM, RTP payloads and recordings. It has no socket or clock.
//
// Between a payload and PCM lies the stored form: the speech exactly as it was coded, without its
// RTP packing. For AMR-WB that is storage frames (RFC 4867 5.3), for G.711 the samples themselves.
package audio

import (
	"errors"
	"fmt"
	"time"
)

// All PCM that enters an Encoder or leaves a Decoder is 16-bit mono at SampleRate.
const (
	SampleRate    = 16000
	FrameDuration = 20 * time.Millisecond
	FrameSamples  = 320
)

// maxFrames is the most speech taken in one packet: maxptime 240 ms.
const maxFrames = 12

// ErrMalformed is wrapped by every error about a payload's content.
var ErrMalformed = errors.New("malformed speech payload")

// Codec names a coding and its RTP payload format, as the configuration does.
type Codec string

// The codecs.
const (
	AMRWB             Codec = "amr-wb"
	AMRWBOctetAligned Codec = "amr-wb-octet-aligned"
	PCMU              Codec = "pcmu"
	PCMA              Codec = "pcma"
)

// IsAMRWB reports whether c is AMR-WB in either payload format.
func (c Codec) IsAMRWB() bool { return c == AMRWB || c == AMRWBOctetAligned }

// ClockRate is the number of RTP timestamp units in a second.
func (c Codec) ClockRate() int {
	if c.IsAMRWB() {
		return SampleRate
	}
	return g711Rate
}

// Step is the number of RTP timestamp units in one 20 ms frame.
func (c Codec) Step() uint32 {
	if c.IsAMRWB() {
		return FrameSamples
	}
	return g711FrameSamples
}

// Usable returns nil if speech in c can be encoded and decoded on this machine.
func (c Codec) Usable() error {
	switch c {
	case AMRWB, AMRWBOctetAligned:
		return Available()
	case PCMU, PCMA:
		return nil
	}
	return fmt.Errorf("unknown codec %q", string(c))
}

// Check returns nil if payload is well-formed speech. It needs no codec library.
func (c Codec) Check(payload []byte) error {
	var room [maxFrames * maxStoredFrame]byte
	_, _, err := c.Unpack(room[:0], payload)
	return err
}

// Unpack appends a payload's speech to stored, and says how many timestamp units it spans.
func (c Codec) Unpack(stored, payload []byte) (_ []byte, span uint32, _ error) {
	if c.IsAMRWB() {
		stored, frames, err := unpackAMRWB(stored, payload, c == AMRWBOctetAligned)
		return stored, frames * FrameSamples, err
	}
	if len(payload) == 0 || len(payload) > maxFrames*g711FrameSamples {
		return stored, 0, fmt.Errorf("%w: %d bytes of G.711, not 1 to %d", ErrMalformed, len(payload), maxFrames*g711FrameSamples)
	}
	return append(stored, payload...), uint32(len(payload)), nil
}

// Fill appends what stands for a time in which no speech arrived: lost on the way, or else never
// sent because the talker was silent.
func (c Codec) Fill(stored []byte, gap time.Duration, lost bool) []byte {
	filler, unit := byte(muLawSilence), time.Second/g711Rate
	switch {
	case c.IsAMRWB() && lost:
		filler, unit = storedLost, FrameDuration
	case c.IsAMRWB():
		filler, unit = storedNoData, FrameDuration
	case c == PCMA:
		filler = aLawSilence
	}
	for range gap / unit {
		stored = append(stored, filler)
	}
	return stored
}

// Silent reports whether what Unpack gave only describes a pause, as a talker with DTX sends.
func (c Codec) Silent(stored []byte) bool {
	if !c.IsAMRWB() {
		return false
	}
	for ; len(stored) > 0; stored = stored[storedSize(stored[0]):] {
		if kind := frameType(stored[0]); kind != typeSID && kind != typeNoData {
			return false
		}
	}
	return true
}

// ModeSet holds the AMR-WB modes that may be sent: bit n for mode n. Zero allows them all.
type ModeSet uint16

// sendingMode is 12.65 kbit/s, the lowest mode of full quality, or the allowed mode nearest to it.
func (s ModeSet) sendingMode() int32 {
	for _, mode := range [...]int32{2, 3, 4, 5, 6, 7, 8, 1, 0} {
		if s&(1<<mode) != 0 {
			return mode
		}
	}
	return 2
}

// Format is how a leg carries speech.
type Format struct {
	Codec       Codec
	PayloadType uint8
	ModeSet     ModeSet
}

// Packet is one RTP packet, attributed to a burst. Whoever is given it may keep its payload.
type Packet struct {
	Group     string
	Burst     int64
	Format    Format
	Sequence  uint16
	Timestamp uint32
	Payload   []byte
	// At is when the packet arrived or was sent.
	At time.Time
	// Holder is set on the console's own speech, which its speaker must not hear back.
	Holder string
	// HeardOn are other groups that were given this same speech. Whoever listens to one of them is not played it twice.
	HeardOn []string
	// Repeated is set on a patch's speech, which is recorded where it was spoken.
	Repeated bool
}
