package audio

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// A recording is a header and then the stored form. Neither header holds a length, so a file is
// only ever appended to, and is valid wherever a crash cuts it.
const (
	amrwbHeader = "#!AMR-WB\n"

	// Sun audio: magic, data offset, unknown length, encoding, 8000 Hz, one channel, empty note.
	auBeforeEncoding = ".snd\x00\x00\x00\x20\xff\xff\xff\xff\x00\x00\x00"
	auAfterEncoding  = "\x00\x00\x1f\x40\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x00"
	muLawHeader      = auBeforeEncoding + "\x01" + auAfterEncoding
	aLawHeader       = auBeforeEncoding + "\x1b" + auAfterEncoding
)

// ErrDamaged is wrapped by every error about a recording's content.
var ErrDamaged = errors.New("damaged recording")

// FileHeader starts a recording of c. Codecs with the same header have the same stored form.
func (c Codec) FileHeader() string {
	switch c {
	case PCMU:
		return muLawHeader
	case PCMA:
		return aLawHeader
	default:
		return amrwbHeader
	}
}

// FileExtension ends the name of a recording of c.
func (c Codec) FileExtension() string {
	if c.IsAMRWB() {
		return ".awb"
	}
	return ".au"
}

// recording is the speech in a file, up to its last whole frame.
type recording struct {
	codec   Codec
	speech  *io.SectionReader
	samples int64
}

func readRecording(file io.ReaderAt, size int64) (recording, error) {
	start := make([]byte, min(size, int64(len(muLawHeader))))
	if _, err := file.ReadAt(start, 0); err != nil && !errors.Is(err, io.EOF) {
		return recording{}, err
	}
	for _, codec := range []Codec{AMRWB, PCMU, PCMA} {
		header := codec.FileHeader()
		if len(start) < len(header) || string(start[:len(header)]) != header {
			continue
		}
		offset := int64(len(header))
		length, samples := size-offset, size-offset
		if codec.IsAMRWB() {
			var err error
			if length, samples, err = measureAMRWB(io.NewSectionReader(file, offset, length)); err != nil {
				return recording{}, err
			}
		}
		return recording{codec, io.NewSectionReader(file, offset, length), samples}, nil
	}
	return recording{}, fmt.Errorf("%w: it starts with neither an AMR-WB nor a G.711 header", ErrDamaged)
}

func measureAMRWB(speech io.Reader) (length, samples int64, _ error) {
	frames := bufio.NewReader(speech)
	for {
		frame, err := nextAMRWBFrame(frames)
		if errors.Is(err, io.EOF) {
			return length, samples, nil
		}
		if err != nil {
			return 0, 0, fmt.Errorf("frame %d: %w", samples/FrameSamples+1, err)
		}
		length, samples = length+int64(len(frame)), samples+FrameSamples
	}
}

// nextAMRWBFrame returns a storage frame that is valid until the next read, or io.EOF.
func nextAMRWBFrame(frames *bufio.Reader) ([]byte, error) {
	header, err := frames.Peek(1)
	if err != nil {
		return nil, err
	}
	if frameBits[frameType(header[0])] < 0 {
		return nil, fmt.Errorf("%w: AMR-WB frame type %d is reserved", ErrDamaged, frameType(header[0]))
	}
	frame, err := frames.Peek(storedSize(header[0]))
	if err != nil {
		return nil, err
	}
	_, err = frames.Discard(len(frame))
	return frame, err
}
