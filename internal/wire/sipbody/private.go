package sipbody

import (
	"encoding/base64"
	"errors"
	"strings"
)

// The session types of calls between two users, and the requests and responses of a call-back (TS 24.379 11.1).
const (
	SessionPrivate       = "private"
	SessionFirstToAnswer = "first-to-answer"

	CallbackRequest        = "private-call-call-back-request"
	CallbackResponse       = "private-call-call-back-response"
	CallbackCancel         = "private-call-call-back-cancel-request"
	CallbackCancelResponse = "private-call-call-back-cancel-response"
)

// maxKeyLine is room for the largest MIKEY message, in base64.
const maxKeyLine = 12 << 10

var errBrokenKey = errors.New("the key in the SDP's key-mgmt is too long, or not base64")

// Private is what an mcptt-info says of private calls and call-backs, beyond its Info.
type Private struct {
	// These are written too. ToAlias says that the listed callee is a functional alias.
	ResponseType, CalledAlias string
	ToAlias                   bool

	RequestType, Urgency, CalledParty, ReleaseReason string
}

func (p Private) extensions() (written markup) {
	if p.ResponseType != "" {
		written += fill("<response-type>%s</response-type>", p.ResponseType)
	}
	if p.ToAlias {
		written += "<call-to-functional-alias-ind>true</call-to-functional-alias-ind>"
	}
	if p.CalledAlias != "" {
		written += fill(`<called-functional-alias-URI type="Normal"><mcpttURI>%s</mcpttURI></called-functional-alias-URI>`, p.CalledAlias)
	}
	return written
}

// PrivateOf leaves out what is encrypted, too long or unreadable.
func PrivateOf(body Parts) Private {
	var root element
	if body[TypeInfo] == nil || decodeXML("mcptt-info", body[TypeInfo], &root) != nil {
		return Private{}
	}
	text := func(name string) string {
		if found := root.find(name); found != nil && !strings.EqualFold(found.Type, "Encrypted") && len(found.value()) <= maxIdentity {
			return found.value()
		}
		return ""
	}
	return Private{
		ResponseType: text("response-type"), CalledAlias: text("called-functional-alias-URI"), ToAlias: text("call-to-functional-alias-ind") == "true",
		RequestType: text("request-type"), Urgency: text("urgency-ind"), CalledParty: text("mcptt-called-party-id"), ReleaseReason: text("release-reason"),
	}
}

// KeyIn returns the first MIKEY message in SDP, at session or media level (RFC 4567 3.1), or nil.
func KeyIn(sdp []byte) ([]byte, error) {
	for line := range strings.Lines(string(sdp)) {
		name, value, _ := strings.Cut(line, ":")
		fields := strings.Fields(value)
		if !strings.EqualFold(strings.TrimSpace(name), "a=key-mgmt") || len(fields) == 0 || !strings.EqualFold(fields[0], "mikey") {
			continue
		}
		if len(fields) != 2 || len(fields[1]) > maxKeyLine {
			return nil, errBrokenKey
		}
		message, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(fields[1], "="))
		if err != nil || len(message) == 0 {
			return nil, errBrokenKey
		}
		return message, nil
	}
	return nil, nil
}
