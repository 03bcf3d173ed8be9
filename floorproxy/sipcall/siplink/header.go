package siplink

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Header returns the values of a header, joined by commas.
func Header(message sip.Message, name string) string {
	return strings.Join(values(message, name), ", ")
}

// Items returns each item of a header that is a list.
func Items(message sip.Message, name string) []string { return split(Header(message, name), ',') }

// Lists reports whether a header such as Allow or Supported holds the item.
func Lists(message sip.Message, name, item string) bool {
	return slices.ContainsFunc(Items(message, name), func(listed string) bool { return strings.EqualFold(listed, item) })
}

// Token returns what a value such as "active;expires=60" has before its parameters, in lower case.
func Token(value string) string {
	token, _, _ := strings.Cut(value, ";")
	return strings.ToLower(strings.TrimSpace(token))
}

// Param returns a parameter of a value such as "1800;refresher=uac", in lower case.
func Param(value, name string) string {
	for _, param := range split(strings.ToLower(value), ';') {
		if key, found, _ := strings.Cut(param, "="); strings.TrimSpace(key) == name {
			return strings.Trim(found, "\" \t")
		}
	}
	return ""
}

// Seconds reads the number at the start of a value such as that of Expires. One that is too large
// counts as the largest (RFC 3261 10.2.1.1).
func Seconds(value string) (time.Duration, bool) {
	if end := strings.IndexAny(value, ";, \t("); end >= 0 {
		value = value[:end]
	}
	seconds, err := strconv.ParseUint(value, 10, 32)
	return time.Duration(seconds) * time.Second, err == nil || errors.Is(err, strconv.ErrRange)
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
	// Patience is how long an INVITE may ring, or zero for the usual time.
	Patience time.Duration
}

func (c Content) addTo(message sip.Message) {
	c.Headers.addTo(message)
	if c.Type != "" {
		message.AppendHeader(sip.NewHeader("Content-Type", c.Type))
	}
	message.SetBody(c.Body)
}
