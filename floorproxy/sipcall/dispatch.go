package sipcall

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
	"floorwatch/internal/wire/xmlsec"
)

const (
	allowedMethods = "INVITE, ACK, CANCEL, BYE, UPDATE, OPTIONS, NOTIFY, MESSAGE, INFO"
	acceptedTypes  = sipbody.TypeSDP + ", " + sipbody.TypeMultipart + ", " + sipbody.TypeInfo + ", " + sipbody.TypeRegroup
)

var capabilities = siplink.Content{Headers: siplink.Headers{"Allow", allowedMethods, "Supported", "timer", "Accept", acceptedTypes}}

// dispatch runs on the link's reader.
func (c *Client) dispatch(request *siplink.Incoming) {
	c.mu.Lock()
	inDialog := c.dialogs[request.CallID().Value()]
	c.mu.Unlock()

	switch {
	case request.IsAck():
		if inDialog != nil {
			inDialog(request)
		}
	case !slices.Contains(strings.Split(allowedMethods, ", "), string(request.Method)):
		request.Respond(sip.StatusMethodNotAllowed, capabilities)
	case request.InDialog() && inDialog != nil:
		inDialog(request)
	case request.InDialog():
		if in := c.open(request); in.about.InDistress() {
			in.fault = errors.New("it belongs to a call that the console is no longer in")
			c.reportUnanswerable(in)
		}
		respond(request, sip.StatusCallTransactionDoesNotExists)
	case request.IsInvite() || request.Method == sip.MESSAGE:
		if in := c.open(request); in.body[sipbody.TypeMikey] != nil && !in.IsInvite() {
			c.download(in)
		} else if !c.takePrivate(in) {
			c.dispatchToGroup(in)
		}
	case request.Method == sip.OPTIONS:
		request.Respond(sip.StatusOK, capabilities)
	default:
		respond(request, sip.StatusCallTransactionDoesNotExists)
	}
}

// dispatchToGroup takes the group from mcptt-info, never from From (TS 24.379 10.1.1.2.1.2, 12.1.1.3).
func (c *Client) dispatchToGroup(in opened) {
	if c.takeReports(in) {
		return
	}
	if notice := in.body[sipbody.TypeRegroup]; notice != nil && !in.IsInvite() && in.fault == nil {
		if in.fault = c.takeNotice(notice, in.about); in.fault == nil && !in.about.InDistress() {
			respond(in.Incoming, sip.StatusOK)
			return
		}
	}
	g, err := c.groupOf(in)
	if in.fault == nil {
		in.fault = err
	}
	if g == nil {
		c.answerStray(in)
		return
	}
	g.postRequest(in.Incoming, func() {
		switch {
		case g.regroup != nil && c.temporaryGroup(g.config.URI) != g:
			c.dispatchToGroup(in) // It ended while the request waited.
		case g.removed.Load():
			c.answerStray(in)
		case in.fault != nil:
			g.turnDown(in, in.fault)
		case in.IsInvite():
			g.answer(in)
		default:
			g.reportNews(in.about)
			respond(in.Incoming, sip.StatusOK)
		}
	})
}

func respond(request *siplink.Incoming, status int) { request.Respond(status, siplink.Content{}) }

func respondWithWarning(request *siplink.Incoming, status int, text string) {
	warning := fmt.Sprintf("399 %s %q", request.Link().Address(), text)
	request.Respond(status, siplink.Content{Headers: siplink.Headers{"Warning", warning}})
}

// refuse answers a request that cannot be taken.
func (c *Client) refuse(request *siplink.Incoming, err error) {
	c.log.Warn("refused a SIP request", "method", request.Method, "problem", err)
	switch lacked, _ := errors.AsType[extensionError](err); {
	case lacked != "":
		request.Respond(sip.StatusBadExtension, siplink.Content{Headers: siplink.Headers{"Unsupported", string(lacked)}})
	case errors.Is(err, errDeclined):
		respondWithWarning(request, sip.StatusTemporarilyUnavailable, "110 user declined the call invitation") // TS 24.379 6.2.3.2
	case errors.Is(err, xmlsec.ErrSignature):
		respondWithWarning(request, sip.StatusForbidden, "139 integrity protection check failed")
	case errors.Is(err, sipbody.ErrEncrypted), errors.Is(err, xmlsec.ErrDecryption):
		respondWithWarning(request, sip.StatusForbidden, "140 unable to decrypt XML content")
	case errors.Is(err, sipbody.ErrNoStream), errors.Is(err, sipbody.ErrNoCodec), errors.Is(err, sipbody.ErrNoSDP):
		respondWithWarning(request, sip.StatusNotAcceptableHere, err.Error())
	default:
		respondWithWarning(request, sip.StatusBadRequest, err.Error())
	}
}
