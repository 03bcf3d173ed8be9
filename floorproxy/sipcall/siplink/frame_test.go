package siplink

import (
	"bufio"
	"strings"
	"testing"
	"testing/iotest"
)

const head = "MESSAGE sip:a@b SIP/2.0\r\nv: SIP/2.0/TCP h;branch=z9hG4bK1\r\nf: <sip:c@d>\r\n ;tag=1\r\nt: <sip:a@b>\r\ni: x\r\nCSeq: 1 MESSAGE\r\n"

func TestFramesAreFoundHoweverTheyArrive(t *testing.T) {
	stream := "\r\n\r\n" + head + "l: 5\r\n\r\nhello" + strings.ReplaceAll(head, "\r", "") + "\n" + head + "Content-Length: many\r\n\r\n"
	r := bufio.NewReaderSize(iotest.OneByteReader(strings.NewReader(stream)), maxLine)
	for i, want := range []struct {
		body    string
		refusal int
	}{{"hello", 0}, {"", 0}, {"", 400}} {
		f, err := readFrame(r, false)
		message, refusal := f.parse()
		if message == nil || (err != nil) != (want.refusal != 0) {
			t.Fatalf("message %d: %v, %v", i, message, err)
		}
		if string(message.Body()) != want.body || refusal != want.refusal || message.From().Params.GetOr("tag", "") != "1" {
			t.Errorf("message %d: refusal %d of %s", i, refusal, message)
		}
	}
}

func TestDatagramLengths(t *testing.T) {
	for text, want := range map[string]int{"\r\nhello": 0, "l: 5\r\n\r\nhello, and padding": 0, "l: 9\r\n\r\nhello": 400} {
		f, _ := readFrame(bufio.NewReader(strings.NewReader(head+text)), true)
		if message, refusal := f.parse(); refusal != want || want == 0 && string(message.Body()) != "hello" {
			t.Errorf("%q: refusal %d of %s", text, refusal, message)
		}
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(head+"l: 5\r\n\r\nhello", false)
	f.Add(strings.Replace(head, "MESSAGE sip:a@b SIP/2.0", "SIP/2.0 200 OK", 1)+"m: <sip:a@[::1]:5;gr>, sip:b\r\nRecord-Route: <sip:p;lr>\r\n\r\n", true)
	f.Fuzz(func(t *testing.T, text string, datagram bool) {
		found, _ := readFrame(bufio.NewReaderSize(strings.NewReader(text), maxLine), datagram)
		message, refusal := found.parse()
		if message == nil {
			return
		}
		// A response repeats these, so none may be able to begin a header of its own.
		for _, name := range answerable {
			if value := Header(message, name); strings.ContainsAny(value, "\r\n") {
				t.Errorf("%s is %q", name, value)
			}
		}
		if refusal == 0 && !strings.Contains(text, string(message.Body())) {
			t.Errorf("body %q", message.Body())
		}
	})
}
