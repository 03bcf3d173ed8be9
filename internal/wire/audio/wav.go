package audio

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math"
)

// WAVHeaderSize is the length of what AppendWAVHeader appends.
const WAVHeaderSize = 44

// WAV reads a recording as a 16-bit mono WAV file at the codec's own sample rate, decoding as it
// goes. The AMR-WB decoder has memory, so a seek backwards starts it again: every byte is then the
// same whichever range it is read in.
type WAV struct {
	recording
	decoder *Decoder
	frames  *bufio.Reader

	position int64
	// piece is the part of the WAV file that was made last, and starts at pieceStart.
	piece      []byte
	pieceStart int64
	pcm        []int16
}

// File is a recording that someone else has opened.
type File interface {
	io.ReaderAt
	Stat() (fs.FileInfo, error)
}

// NewWAV reads what a recording holds so far. Its errors can wrap ErrNoCodec and ErrDamaged.
// The WAV must be closed, which leaves the file open.
func NewWAV(file File) (*WAV, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return newWAV(file, info.Size())
}

func newWAV(file io.ReaderAt, size int64) (*WAV, error) {
	r, err := readRecording(file, size)
	if err != nil {
		return nil, err
	}
	// A WAV file cannot state more than 4 GiB, which is 37 hours.
	r.samples = min(r.samples, (math.MaxUint32-WAVHeaderSize)/2)
	w := &WAV{recording: r}
	if err := w.rewind(); err != nil {
		return nil, err
	}
	return w, nil
}

// Rate is the number of samples in a second.
func (w *WAV) Rate() int { return w.codec.ClockRate() }

// Samples is the number of samples, which follow WAVHeaderSize bytes.
func (w *WAV) Samples() int64 { return w.samples }

// Size is the length of the WAV file in bytes.
func (w *WAV) Size() int64 { return WAVHeaderSize + 2*w.samples }

func (w *WAV) Read(p []byte) (n int, err error) {
	if w.position >= w.Size() {
		return 0, io.EOF
	}
	if w.position < w.pieceStart {
		err = w.rewind()
	}
	p = p[:min(int64(len(p)), w.Size()-w.position)]
	for err == nil && n < len(p) {
		if within := w.position - w.pieceStart; within < int64(len(w.piece)) {
			copied := copy(p[n:], w.piece[within:])
			n, w.position = n+copied, w.position+int64(copied)
		} else {
			err = w.advance()
		}
	}
	return n, err
}

// Seek sets where the next Read starts. It decodes nothing.
func (w *WAV) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += w.position
	case io.SeekEnd:
		offset += w.Size()
	}
	if offset < 0 {
		return 0, errors.New("seek before the start of a WAV file")
	}
	w.position = offset
	return offset, nil
}

// Close frees the decoder.
func (w *WAV) Close() { w.decoder.Close() }

func (w *WAV) rewind() error {
	decoder, err := NewDecoder(w.codec)
	if err != nil {
		return err
	}
	if w.decoder != nil {
		w.decoder.Close()
	}
	w.decoder = decoder
	w.frames = bufio.NewReader(io.NewSectionReader(w.speech, 0, w.speech.Size()))
	w.piece, w.pieceStart = AppendWAVHeader(w.piece[:0], uint32(w.codec.ClockRate()), uint32(2*w.samples)), 0
	return nil
}

func (w *WAV) advance() error {
	err := w.decodePiece()
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	if err == nil {
		w.pieceStart += int64(len(w.piece))
		w.piece = AppendPCM(w.piece[:0], w.pcm)
	}
	return err
}

func (w *WAV) decodePiece() error {
	w.pcm = w.pcm[:0]
	if w.codec.IsAMRWB() {
		frame, err := nextAMRWBFrame(w.frames)
		w.pcm = w.decoder.DecodeStored(w.pcm, frame)
		return err
	}
	var codes [maxFrames * g711FrameSamples]byte
	n, err := w.frames.Read(codes[:])
	for _, code := range codes[:n] {
		w.pcm = append(w.pcm, w.codec.expand(code))
	}
	return err
}

// AppendWAVHeader appends the start of a 16-bit mono WAV file.
func AppendWAVHeader(b []byte, rate, dataSize uint32) []byte {
	order := binary.LittleEndian
	b = order.AppendUint32(append(b, "RIFF"...), WAVHeaderSize-8+dataSize)
	b = append(b, "WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00"...) // 16 bytes of format: PCM, one channel
	b = order.AppendUint32(order.AppendUint32(b, rate), 2*rate)
	b = append(b, "\x02\x00\x10\x00data"...) // two bytes and 16 bits a sample
	return order.AppendUint32(b, dataSize)
}

// AppendPCM appends samples as little-endian bytes, the order of WAV files and of the pages.
func AppendPCM(b []byte, pcm []int16) []byte {
	for _, sample := range pcm {
		b = binary.LittleEndian.AppendUint16(b, uint16(sample))
	}
	return b
}

// ParsePCM is the inverse of AppendPCM. An odd last byte is ignored.
func ParsePCM(b []byte) []int16 {
	pcm := make([]int16, len(b)/2)
	for i := range pcm {
		pcm[i] = int16(binary.LittleEndian.Uint16(b[2*i:]))
	}
	return pcm
}
