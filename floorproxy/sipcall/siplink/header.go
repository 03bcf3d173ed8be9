package siplink

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Header returns the values of a header under its full or compact name, joined by commas.
func Header(message sip.Message, name string) string {
	headers := message.GetHeaders(name)
	for compact, full := range compactNames {
		if strings.EqualFold(full, name) {
			headers = append(headers, message.GetHeaders(compact)...)
		}
	}
	values := make([]string, len(headers))
	for i, header := range headers {
		values[i] = header.Value()
	}
	return strings.Join(values, ", ")
}

// Lists reports whether a header such as Allow or Supported holds the item.
func Lists(message sip.Message, name, item string) bool {
	for listed := range strings.SplitSeq(Header(message, name), ",") {
		if strings.EqualFold(strings.TrimSpace(listed), item) {
			return true
		}
	}
	return false
}

// Param returns a parameter of a value such as "1800;refresher=uac", in lower case.
func Param(value, name string) string {
	for param := range strings.SplitSeq(strings.ToLower(value), ";") {
		if key, found, _ := strings.Cut(param, "="); strings.TrimSpace(key) == name {
			return strings.Trim(found, "\" \t")
		}
	}
	return ""
}

// Seconds reads the number at the start of a value such as that of Expires.
func Seconds(value string) (time.Duration, bool) {
	if end := strings.IndexAny(value, ";, ("); end >= 0 {
		value = value[:end]
	}
	seconds, err := strconv.ParseUint(value, 10, 32)
	return time.Duration(seconds) * time.Second, err == nil
}

// Headers are names and values in turn.
type Headers []string

// With returns a copy with further names and values.
func (h Headers) With(more ...string) Headers { return append(slices.Clip(h), more...) }

func (h Headers) addTo(message sip.Message) {
	for i := 0; i+1 < len(h); i += 2 {
		message.AppendHeader(sip.NewHeader(h[i], h[i+1]))
	}
}

// Content is what a request or response carries beyond the headers that route it.
type Content struct {
	Headers Headers
	Type    string
	Body    []byte
}

func (c Content) addTo(message sip.Message) {
	c.Headers.addTo(message)
	if c.Type != "" {
		message.AppendHeader(sip.NewHeader("Content-Type", c.Type))
	}
	message.SetBody(c.Body)
}
