package voice

import (
	"iter"
	"os"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

// A recording can afford to wait for a late packet far longer than a listener can.
const (
	recordingPatience = 500 * time.Millisecond
	recordingWarmUp   = 60 * time.Millisecond
)

// Recording returns the file that the live path would make of a burst's packets, given in order of
// arrival, and the extension of its name. It returns nothing if they hold no speech.
func Recording(packets []audio.Packet) (content []byte, extension string) {
	if len(packets) == 0 {
		return nil, ""
	}
	t := newTake(packets[0].Burst, packets[0].Format.Codec)
	for _, p := range packets {
		t.add(p)
	}
	if t.close(); !t.started {
		return nil, ""
	}
	return t.unwritten, t.codec.FileExtension()
}

// take is one burst's recording while it is being made.
type take struct {
	sequencer
	burst int64
	codec audio.Codec
	// unwritten is what the file still lacks.
	unwritten []byte
	file      *os.File
	converter converter
	// ended is when the burst was said to be over.
	ended time.Time
	// closed is set once nothing more will be added.
	closed bool
	// began has the burst's group and the time of its first packet. told is set once the journal knows of trouble with it.
	began floor.Event
	told  bool
}

func newTake(burst int64, codec audio.Codec) *take {
	return &take{
		sequencer: sequencer{patience: recordingPatience, warmUp: recordingWarmUp},
		burst:     burst, codec: codec, unwritten: []byte(codec.FileHeader()),
	}
}

func (t *take) add(p audio.Packet) {
	t.push(p)
	t.keep(t.ready(p.At))
}

func (t *take) keep(pieces iter.Seq[piece]) {
	for next := range pieces {
		t.unwritten = t.codec.Fill(t.unwritten, next.gap, next.lost)
		if next.codec.FileHeader() == t.codec.FileHeader() {
			t.unwritten = append(t.unwritten, next.stored...)
		} else {
			t.unwritten = t.converter.append(t.unwritten, next, t.codec)
		}
	}
}

func (t *take) close() {
	t.keep(t.rest())
	t.converter.close()
	t.closed = true
}

// converter recodes speech after a call has changed its codec in mid-burst: a file holds only one.
type converter struct {
	from    audio.Codec
	decoder *audio.Decoder
	encoder *audio.Encoder
}

func (c *converter) append(stored []byte, next piece, to audio.Codec) []byte {
	if c.from != next.codec {
		c.close()
		c.from = next.codec
		c.decoder, _ = audio.NewDecoder(next.codec)
		c.encoder, _ = audio.NewEncoder(audio.Format{Codec: to})
	}
	if c.decoder == nil || c.encoder == nil {
		return stored // The service has raised the notice about the codec.
	}
	for _, payload := range c.encoder.Encode(c.decoder.DecodeStored(nil, next.stored)) {
		stored, _, _ = to.Unpack(stored, payload)
	}
	return stored
}

func (c *converter) close() {
	if c.decoder != nil {
		c.decoder.Close()
	}
	if c.encoder != nil {
		c.encoder.Close()
	}
	*c = converter{}
}
