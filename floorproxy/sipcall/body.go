package sipcall

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
	"floorwatch/internal/wire/xmlsec"
)

// outgoing is a request before its body is protected, which is done as it leaves, under the key of that moment.
type outgoing struct {
	Headers siplink.Headers
	parts   []sipbody.Part
	// unprotected is for a server that shares no key with the console.
	unprotected bool
	patience    time.Duration
}

func content(headers siplink.Headers, parts ...sipbody.Part) outgoing {
	return outgoing{Headers: headers, parts: parts}
}

// withSDP is for responses, which hold no XML.
func withSDP(headers siplink.Headers, sdp sipbody.Part) siplink.Content {
	return siplink.Content{Headers: headers, Type: sdp.Type, Body: sdp.Data}
}

func (c *Client) protect(request outgoing) (siplink.Content, error) {
	if len(request.parts) == 0 {
		return siplink.Content{Headers: request.Headers}, nil
	}
	var protection sipbody.Protection
	if !request.unprotected {
		if c.facts().Signalling.Unknown {
			return siplink.Content{}, errNoServiceConfig
		}
		protection = c.protection()
	}
	body, err := protection.Join(request.parts...)
	return siplink.Content{Headers: request.Headers, Type: body.Type, Body: body.Data, Patience: request.patience}, err
}

// partsOf numbers the bodies that fail their protection, since the journal takes a concern only when its words change.
func (c *Client) partsOf(message sip.Message, protection sipbody.Protection) (sipbody.Parts, error) {
	parts, err := protection.Split(siplink.Header(message, "Content-Type"), message.Body())
	if unproven(err) {
		err = fmt.Errorf("%w (%d so far)", err, c.unproven.Add(1))
	}
	return parts, err
}

// unproven reports a body that failed its signature, or could not be decrypted.
func unproven(err error) bool {
	return errors.Is(err, xmlsec.ErrSignature) || errors.Is(err, xmlsec.ErrDecryption)
}

// read returns the parts even if the mcptt-info among them is broken, and then only the distress that it raises.
// One that is unproven may be a real emergency under a wrong key, or a forgery: it sounds the alarm on the
// group that it names, but names nobody and ends nothing.
func (c *Client) read(message sip.Message) (body sipbody.Parts, about sipbody.Info, err error) {
	body, fault := c.partsOf(message, c.protection())
	if body == nil {
		return nil, sipbody.Salvage(message.Body()), fault
	}
	if about, err = sipbody.InfoOf(body); fault != nil {
		err, about = fault, sipbody.Info{
			SessionType: about.SessionType, RequestURI: about.RequestURI, CallingGroup: about.CallingGroup, AssociatedGroup: about.AssociatedGroup,
		}
	}
	if err != nil {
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

// Asked for 100rel, the console sends no provisional response, and so meets it (RFC 3262 3).
var extensions = []string{"timer", "100rel", "answermode", "resource-priority"}

func (c *Client) open(request *siplink.Incoming) opened {
	in := opened{Incoming: request}
	in.body, in.about, in.fault = c.read(request.Request)
	normal, emergency := c.priorities()
	if unread := in.fault != nil || in.body[sipbody.TypeInfo] == nil; unread && !request.InDialog() && !in.about.InDistress() &&
		emergency != normal && siplink.Lists(request.Request, "Resource-Priority", emergency) {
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
