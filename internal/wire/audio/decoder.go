package audio

import "errors"

// Decoder turns one stream's speech into PCM. It is for one goroutine at a time.
type Decoder struct {
	codec Codec

	library *amrwbLibrary
	state   uintptr
	// The library takes no length and reads ahead, so each frame is copied to where that is safe.
	frame [64]byte
	pcm   [FrameSamples]int16

	upsampler upsampler
}

// NewDecoder returns a Decoder, which must be closed. For AMR-WB it fails where Available does.
func NewDecoder(codec Codec) (*Decoder, error) {
	if err := codec.Usable(); err != nil {
		return nil, err
	}
	d := &Decoder{codec: codec}
	if codec.IsAMRWB() {
		d.library, _ = amrwb()
		if d.state = d.library.newDecoder(); d.state == 0 {
			return nil, errors.New("no memory for an AMR-WB decoder")
		}
	}
	return d, nil
}

// Decode returns the PCM of the stream's next RTP payload.
func (d *Decoder) Decode(payload []byte) ([]int16, error) {
	stored, _, err := d.codec.Unpack(nil, payload)
	if err != nil {
		return nil, err
	}
	return d.DecodeStored(nil, stored), nil
}

// DecodeStored appends to pcm the speech that Unpack and Fill gave. A frame cut short is ignored.
func (d *Decoder) DecodeStored(pcm []int16, stored []byte) []int16 {
	if !d.codec.IsAMRWB() {
		for _, code := range stored {
			pcm = d.upsampler.append(pcm, d.codec.expand(code))
		}
		return pcm
	}
	for len(stored) > 0 && storedSize(stored[0]) <= len(stored) {
		size := storedSize(stored[0])
		d.frame = [len(d.frame)]byte{}
		copy(d.frame[:], stored[:size])
		// The library ignores the quality bit, and would play a damaged frame as noise.
		if stored[0]&qualityBit == 0 || frameBits[frameType(stored[0])] < 0 {
			d.frame[0] = storedLost
		}
		d.library.decode(d.state, &d.frame[0], &d.pcm[0], 0)
		pcm, stored = append(pcm, d.pcm[:]...), stored[size:]
	}
	return pcm
}

// Close frees the decoder's state. The Decoder cannot be used afterwards.
func (d *Decoder) Close() {
	if d.state != 0 {
		d.library.freeDecoder(d.state)
		d.library, d.state = nil, 0
	}
}
