package capture

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	// maxBetweenPackets bounds what a damaged length can make the reader hold.
	maxBetweenPackets = 16 << 20
	// maxDeclarations bounds the interfaces and host names that a pcapng reader collects.
	maxDeclarations = 200_000
	// exporter is the application named in the console's own pcapng exports.
	exporter = "Floorwatch"
)

var (
	errOversized = errors.New("a block is larger than any packet can be")
	errDeclared  = errors.New("it declares more interfaces or host names than a capture can need")
	errZeros     = errors.New("zeros stand where a packet should")
)

const (
	errEmpty    UnreadableError = "it is empty"
	errHeadless UnreadableError = "it is cut off after 0 packets"
)

// frame is one captured packet. Its data is valid until the next is read.
type frame struct {
	at   time.Time
	link layers.LinkType
	data []byte
	// device is the number of its interface, and clipped is set if the capture kept only its start.
	device  int
	clipped bool
	// export is set on the packets of the console's own exports.
	export *exported
}

// exported is what the console's own export says about a packet.
type exported struct {
	group, name string
	sent        bool
	comments    []string
}

// frameReader gives io.EOF after the last frame.
type frameReader func() (frame, error)

// meter counts what is read through it, and fails once more than limit has been.
type meter struct {
	from         io.Reader
	count, limit int64
	// failure is the first error of the reader underneath, other than its end.
	failure error
}

func (m *meter) Read(p []byte) (int, error) {
	if m.count > m.limit {
		return 0, errOversized
	}
	n, err := m.from.Read(p)
	if m.count += int64(n); err != nil && err != io.EOF && m.failure == nil {
		m.failure = err
	}
	return n, err
}

const pcapngMagic = "\n\r\r\n"

var captureMagics = []string{pcapngMagic, "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d"}

// otherFormats are files that people take for captures, by how they start.
var otherFormats = []struct{ magic, advice string }{
	{"PK\x03\x04", "it is a ZIP archive: unpack the capture first"},
	{"\x28\xb5\x2f\xfd", "it is compressed with zstd: unpack it first"},
	{"\xfd7zXZ", "it is compressed with xz: unpack it first"},
	{"BZh", "it is compressed with bzip2: unpack it first"},
	{"\x04\x22\x4d\x18", "it is compressed with LZ4: unpack it first"},
	{"\x1f\x8b", "it is gzipped twice: unpack it first"},
}

// openFrames counts into lost what the file says that its capture dropped.
func openFrames(file io.Reader, lost *drops) (frameReader, error) {
	const bufferSize = 64 << 10
	buffered := bufio.NewReaderSize(file, bufferSize)
	content := &meter{from: buffered, limit: maxBetweenPackets}
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		unpacked, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, UnreadableError("its gzip header is damaged")
		}
		content.from = unpacked
	}
	input := bufio.NewReaderSize(content, bufferSize)
	magic, _ := input.Peek(8)
	if len(magic) == 0 && content.failure == nil {
		return nil, errEmpty
	}
	for _, other := range otherFormats {
		if bytes.HasPrefix(magic, []byte(other.magic)) {
			return nil, UnreadableError(other.advice)
		}
	}
	open := openPcap
	if bytes.HasPrefix(magic, []byte(pcapngMagic)) {
		open = func(input io.Reader) (frameReader, error) { return openPcapng(input, lost) }
	}
	recognised := slices.Contains(captureMagics, string(magic[:min(4, len(magic))]))
	next, err := open(input)
	if err != nil && (content.failure != nil || recognised && errors.Is(err, io.ErrUnexpectedEOF)) {
		return nil, UnreadableError("it " + (&census{damage: cmp.Or(content.failure, err)}).damageWords())
	}
	if err != nil {
		return nil, UnreadableError("it does not start as a pcap or pcapng file does; Wireshark's editcap converts other kinds of capture")
	}
	return func() (frame, error) {
		content.limit = content.count + maxBetweenPackets
		f, err := next()
		if err != nil && content.failure != nil {
			err = content.failure
		}
		return f, err
	}, nil
}

func openPcap(input io.Reader) (frameReader, error) {
	reader, err := pcapgo.NewReader(input)
	if err != nil {
		return nil, err
	}
	return func() (frame, error) {
		data, info, err := reader.ZeroCopyReadPacketData()
		if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
			err = io.ErrUnexpectedEOF
		}
		if err == nil && info.Length == 0 && info.Timestamp.Unix() == 0 {
			err = errZeros
		}
		return frame{at: info.Timestamp, link: reader.LinkType(), data: data, clipped: info.Length > len(data)}, err
	}, nil
}

func openPcapng(input io.Reader, lost *drops) (frameReader, error) {
	statistics := &statisticsReader{from: input, drops: lost, order: little, want: blockStart}
	earlier := 0
	reader, err := pcapgo.NewNgReader(statistics, pcapgo.NgReaderOptions{
		WantMixedLinkType:  true,
		SectionEndCallback: func(devices []pcapgo.NgInterface, _ pcapgo.NgSectionInfo) { earlier += len(devices) },
	})
	if err != nil {
		return nil, err
	}
	var export exported
	return func() (_ frame, err error) {
		// The reader divides by a time resolution that a damaged file can make zero.
		defer func() {
			if fault := recover(); fault != nil {
				err = fmt.Errorf("an interface is described wrongly: %v", fault)
			}
		}()
		data, info, options, err := reader.ZeroCopyReadPacketDataWithOptions()
		if err != nil {
			return frame{}, err
		}
		if reader.NInterfaces()+reader.NNames() > maxDeclarations {
			return frame{}, errDeclared
		}
		source, err := reader.Interface(info.InterfaceIndex)
		f := frame{at: info.Timestamp, link: source.LinkType, data: data, device: earlier + info.InterfaceIndex, clipped: info.Length > len(data)}
		if dropped := options.DropCount; dropped != nil && *dropped < mostDrops {
			lost.betweenPackets = min(lost.betweenPackets+*dropped, mostDrops)
		}
		if reader.SectionInfo().Application == exporter {
			export = exported{
				group: source.Name, name: source.Description, comments: options.Comments,
				sent: options.Flags != nil && options.Flags.Direction == pcapgo.NgEpbFlagDirectionOutbound,
			}
			f.export = &export
		}
		return f, err
	}, nil
}
