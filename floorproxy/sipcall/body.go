package sipcall

import (
	"cmp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/wire/sipbody"
)

func content(headers siplink.Headers, parts ...sipbody.Part) siplink.Content {
	body := sipbody.Join(parts...)
	return siplink.Content{Headers: headers, Type: body.Type, Body: body.Data}
}

func partsOf(message sip.Message) (sipbody.Parts, error) {
	return sipbody.Split(siplink.Header(message, "Content-Type"), message.Body())
}

// read returns the parts even if the mcptt-info among them is broken, and then only the distress that it raises.
func read(message sip.Message) (body sipbody.Parts, about sipbody.Info, err error) {
	if body, err = partsOf(message); err != nil {
		return nil, sipbody.Salvage(message.Body()), err
	}
	if about, err = sipbody.InfoOf(body); err != nil {
		salvaged := sipbody.Salvage(body[sipbody.TypeInfo])
		about.Emergency, about.Peril, about.Alert = salvaged.Emergency, salvaged.Peril, salvaged.Alert
		about.CallingGroup = cmp.Or(about.CallingGroup, salvaged.CallingGroup)
	}
	return body, about, err
}

// opened is a request with its body read.
type opened struct {
	*siplink.Incoming
	body  sipbody.Parts
	about sipbody.Info
	// fault is why it cannot be taken, or nil.
	fault error
}

// extensionError lists the extensions that a request requires and the console does not have.
type extensionError string

func (e extensionError) Error() string {
	return "it requires a SIP extension that the console lacks: " + printable(string(e), nil)
}

// The console sends no provisional response, so it meets 100rel (RFC 3262 3), and it answers at once.
var extensions = []string{"timer", "100rel", "answermode", "resource-priority"}

func open(request *siplink.Incoming, account config.SIP) opened {
	in := opened{Incoming: request}
	in.body, in.about, in.fault = read(request.Request)
	if unread := in.fault != nil || in.body[sipbody.TypeInfo] == nil; unread && !request.InDialog() && !in.about.InDistress() &&
		account.EmergencyResourcePriority != account.NormalResourcePriority &&
		siplink.Lists(request.Request, "Resource-Priority", account.EmergencyResourcePriority) {
		in.about.Emergency = new(true)
	}
	var lacked []string
	for tag := range strings.SplitSeq(strings.ToLower(siplink.Header(request.Request, "Require")), ",") {
		if tag = strings.TrimSpace(tag); tag != "" && !slices.Contains(extensions, tag) {
			lacked = append(lacked, tag)
		}
	}
	if lacked != nil {
		in.fault = extensionError(strings.Join(lacked, ", "))
	}
	return in
}
