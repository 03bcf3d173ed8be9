package audio

import "errors"

// codingDelay covers the samples that a coder holds back: 95 for AMR-WB, fewer for G.711.
const codingDelay = 96

// Encoder codes one talker's PCM as RTP payloads of 20 ms. It is for one goroutine at a time.
type Encoder struct {
	codec   Codec
	frame   [FrameSamples]int16
	filled  int
	started bool

	library *amrwbLibrary
	state   uintptr
	mode    int32

	downsampler downsampler
}

// NewEncoder returns an Encoder, which must be closed. For AMR-WB it fails where Available does.
func NewEncoder(format Format) (*Encoder, error) {
	if err := format.Codec.Usable(); err != nil {
		return nil, err
	}
	e := &Encoder{codec: format.Codec, mode: format.ModeSet.sendingMode()}
	if format.Codec.IsAMRWB() {
		e.library, _ = amrwb()
		if e.state = e.library.newEncoder(); e.state == 0 {
			return nil, errors.New("no memory for an AMR-WB encoder")
		}
	}
	return e, nil
}

// Encode takes PCM in pieces of any size and returns a new payload for each frame that is complete.
// From one payload to the next, the RTP timestamp advances by the codec's Step.
func (e *Encoder) Encode(pcm []int16) (payloads [][]byte) {
	for len(pcm) > 0 {
		e.started = true
		taken := copy(e.frame[e.filled:], pcm)
		pcm, e.filled = pcm[taken:], e.filled+taken
		if e.filled == FrameSamples {
			payloads, e.filled = append(payloads, e.payload()), 0
		}
	}
	return payloads
}

// Flush returns the payloads that carry the last of the PCM, padded with silence.
func (e *Encoder) Flush() [][]byte {
	if !e.started {
		return nil
	}
	padding := FrameSamples - e.filled
	if padding < codingDelay {
		padding += FrameSamples
	}
	payloads := e.Encode(make([]int16, padding))
	e.started = false
	return payloads
}

// Close frees the coder's state. The Encoder cannot be used afterwards.
func (e *Encoder) Close() {
	if e.state != 0 {
		e.library.freeEncoder(e.state)
		e.library, e.state = nil, 0
	}
}

func (e *Encoder) payload() []byte {
	if e.codec.IsAMRWB() {
		var frame [64]byte
		size := e.library.encode(e.state, e.mode, &e.frame[0], &frame[0], 0)
		return packAMRWB(frame[:size], e.codec == AMRWBOctetAligned)
	}
	payload := make([]byte, g711FrameSamples)
	for i := range payload {
		payload[i] = e.codec.compress(e.downsampler.next(e.frame[2*i], e.frame[2*i+1]))
	}
	return payload
}
