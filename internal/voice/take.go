package voice

import (
	"iter"
	"os"
	"time"

	"floorwatch/internal/audio"
)

// A recording can afford to wait for a late packet far longer than a listener can.
const (
	recordingPatience = 500 * time.Millisecond
	recordingWarmUp   = 60 * time.Millisecond
)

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
	// sealed is set once nothing more will be added.
	sealed bool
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

func (t *take) seal() {
	t.keep(t.rest())
	t.converter.close()
	t.sealed = true
}

// write brings the file up to date. After a failure it can be called again, and loses nothing.
func (t *take) write(archive *Archive) error {
	if !t.started || len(t.unwritten) == 0 {
		return nil
	}
	if t.file == nil {
		file, err := archive.create(t.burst, t.codec)
		if err != nil {
			return err
		}
		t.file = file
	}
	n, err := t.file.Write(t.unwritten)
	t.unwritten = t.unwritten[:copy(t.unwritten, t.unwritten[n:])]
	return err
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
