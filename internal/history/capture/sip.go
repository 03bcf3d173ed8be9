package capture

import (
	"bytes"
	"errors"
	"net/netip"

	"github.com/emiago/sipgo/sip"
)

const (
	maxSIPMessage = 64 << 10
	// maxSIPStreams bounds the TCP connections that are in the middle of a message at one time.
	maxSIPStreams = 256
	// maxEarlySegments is how many segments may wait for one that was overtaken.
	maxEarlySegments = 16
)

// sipReader finds SIP messages in datagrams and TCP segments on any port.
type sipReader struct {
	parser  *sip.Parser
	streams map[[2]netip.AddrPort]*sipStream
}

// sipStream is the unfinished message in one direction of a connection.
type sipStream struct {
	data  []byte
	next  uint32
	early map[uint32][]byte
}

func startsSIP(data []byte) bool {
	const longestStartLine = 2048
	line, _, found := bytes.Cut(data[:min(len(data), longestStartLine)], []byte("\r\n"))
	return found && (bytes.HasPrefix(line, []byte("SIP/2.0 ")) || bytes.HasSuffix(line, []byte(" SIP/2.0")))
}

// read returns the messages that a packet completes.
func (r *sipReader) read(p *packet) []sip.Message {
	if r.parser == nil {
		r.parser, r.streams = sip.NewParser(), map[[2]netip.AddrPort]*sipStream{}
		r.parser.MaxMessageLength = maxSIPMessage
	}
	if p.kind == tcpSegment {
		return r.readSegment(p)
	}
	if startsSIP(p.payload) {
		if message, _, err := r.parser.Parse(p.payload, false); err == nil {
			return []sip.Message{message}
		}
	}
	return nil
}

func (r *sipReader) readSegment(p *packet) (messages []sip.Message) {
	key := [2]netip.AddrPort{p.from, p.to}
	stream := r.streams[key]
	// A new message is believed over an unfinished one, whose rest the capture may have missed.
	if startsSIP(bytes.TrimLeft(p.payload, "\r\n")) && (stream == nil || !stream.holds(p.sequence)) {
		if len(r.streams) >= maxSIPStreams {
			clear(r.streams)
		}
		stream = &sipStream{next: p.sequence}
		r.streams[key] = stream
	}
	if stream == nil {
		return nil
	}
	stream.add(p.sequence, p.payload)
	for {
		stream.data = bytes.TrimLeft(stream.data, "\r\n")
		if len(stream.data) > 0 && len(stream.data) <= maxSIPMessage && !bytes.Contains(stream.data, []byte("\r\n\r\n")) {
			return messages
		}
		message, size, err := r.parser.Parse(stream.data, true)
		if err != nil {
			if len(stream.data) == 0 || len(stream.data) > maxSIPMessage || !errors.Is(err, sip.ErrParseReadBodyIncomplete) {
				delete(r.streams, key)
			}
			return messages
		}
		messages, stream.data = append(messages, message), stream.data[size:]
	}
}

func (s *sipStream) holds(sequence uint32) bool { return s.next-sequence-1 < uint32(len(s.data)) }

func (s *sipStream) add(sequence uint32, data []byte) {
	const largestSegment = 9000
	behind := int(int32(s.next - sequence))
	if behind < 0 {
		if s.early == nil {
			s.early = map[uint32][]byte{}
		}
		if len(s.early) < maxEarlySegments && len(data) <= largestSegment {
			s.early[sequence] = bytes.Clone(data)
		}
		return
	}
	for data = data[min(behind, len(data)):]; len(data) > 0; data = s.early[s.next] {
		delete(s.early, s.next)
		s.data, s.next = append(s.data, data...), s.next+uint32(len(data))
	}
}
