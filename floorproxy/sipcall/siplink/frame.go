package siplink

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const (
	// MaxMessage is the largest SIP message taken. A larger request is answered with 513.
	MaxMessage = 256 << 10
	// maxSkipped is how much of an oversized message is read and thrown away to find the next one.
	maxSkipped = 64 << 20
	// maxLine is the size of the read buffer; a longer header line makes its message too large.
	maxLine  = 32 << 10
	maxLines = 1000
)

var (
	errUnframed = errors.New("a message had no usable Content-Length, so the next cannot be found")

	// answerable are the headers without which no response can be made.
	answerable = []string{"via", "from", "to", "call-id", "cseq"}
)

// frame is one message, delimited but not yet parsed.
type frame struct {
	// lines are the start line and the headers, unfolded and without line ends.
	lines []string
	body  []byte
	// refusal is the status that the message has already earned, or 0.
	refusal int
}

// readFrame delimits the next message. Unlike sipgo's own transport it reads past one that is
// oversized or malformed, since closing the connection would end every other call too.
// With an error, the frame holds whatever could still be answered.
func readFrame(r *bufio.Reader, datagram bool) (frame, error) {
	var f frame
	size, err := f.readHead(r)
	if err != nil {
		return frame{}, err
	}
	length := 0
	declared := slices.IndexFunc(f.lines, func(line string) bool { return headerName(line) == "content-length" })
	switch {
	case declared >= 0:
		_, digits, _ := strings.Cut(f.lines[declared], ":")
		if length, err = strconv.Atoi(strings.TrimSpace(digits)); err != nil || length < 0 {
			f.refusal = sip.StatusBadRequest
			return f, errUnframed
		}
	case datagram:
		f.body, err = io.ReadAll(r)
		return f, err
	}
	if length > MaxMessage-size {
		f.refusal = sip.StatusMessageTooLarge
		if length > maxSkipped {
			return f, errUnframed
		}
		_, err = r.Discard(length)
		return f, err
	}
	f.body = make([]byte, length)
	if _, err = io.ReadFull(r, f.body); err != nil {
		f.refusal = sip.StatusBadRequest
	}
	return f, err
}

func (f *frame) readHead(r *bufio.Reader) (size int, err error) {
	kept, overlong := 0, false
	for count := 0; size <= maxSkipped; count++ {
		raw, err := r.ReadSlice('\n')
		size += len(raw)
		if errors.Is(err, bufio.ErrBufferFull) {
			f.refusal, overlong = sip.StatusMessageTooLarge, true
			continue
		}
		if err != nil {
			return 0, err
		}
		line := string(bytes.TrimRight(raw, "\r\n"))
		switch {
		case overlong:
			overlong = false
		case line == "" && len(f.lines) == 0:
			size, count = 0, 0 // A keep-alive, RFC 5626 4.4.1.
		case line == "":
			return size, nil
		case size > MaxMessage || count > maxLines:
			f.refusal = sip.StatusMessageTooLarge
			// Only what a refusal and the framing need is kept from here on.
			if name := headerName(line); kept < maxLine && (name == "content-length" || slices.Contains(answerable, name)) {
				f.lines, kept = append(f.lines, line), kept+len(line)
			}
		case len(f.lines) > 1 && (line[0] == ' ' || line[0] == '\t'):
			f.lines[len(f.lines)-1] += " " + strings.TrimSpace(line)
		default:
			f.lines = append(f.lines, line)
		}
	}
	return 0, errUnframed
}

// parse returns the message and the status to refuse it with, or 0. It returns nil for what cannot
// even be refused. A message that it returns has Via, From, To, Call-ID and CSeq.
func (f frame) parse() (sip.Message, int) {
	if len(f.lines) == 0 {
		return nil, 0
	}
	if f.refusal == 0 {
		if message := parseHead(f.lines); message != nil {
			message.SetBody(f.body)
			return message, 0
		}
		f.refusal = sip.StatusBadRequest
	}
	essentials := slices.DeleteFunc(slices.Clone(f.lines[1:]), func(line string) bool {
		name := headerName(line)
		return !slices.Contains(answerable, name) && name != "content-type" && name != "resource-priority"
	})
	message := parseHead(append(f.lines[:1:1], essentials...))
	if request, is := message.(*sip.Request); is {
		request.SetBody(f.body) // It may tell of an emergency.
	}
	return message, f.refusal
}

// parser leaves routes as text, since sipgo would drop their parameters, and so the headers that the
// console has no use for, so that a fault in one loses no message.
var parser = func() *sip.Parser {
	parsers := sip.HeadersParser{}
	for _, name := range append([]string{"contact", "content-type", "content-length"}, answerable...) {
		parsers[name] = sip.DefaultHeadersParser()[name]
	}
	return sip.NewParser(sip.WithHeadersParsers(parsers))
}()

func parseHead(lines []string) sip.Message {
	message, _, err := parser.ParseHeaders([]byte(strings.Join(plain(lines), "\r\n")+"\r\n\r\n"), false)
	if err != nil || message.Via() == nil || message.From() == nil || message.To() == nil ||
		message.CallID() == nil || message.CSeq() == nil {
		return nil
	}
	return message
}
