package sipcall

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

const (
	allowedMethods = "INVITE, ACK, CANCEL, BYE, UPDATE, OPTIONS, NOTIFY, MESSAGE, INFO"
	acceptedTypes  = sipbody.TypeSDP + ", " + sipbody.TypeMultipart + ", " + sipbody.TypeInfo
)

var capabilities = siplink.Content{Headers: siplink.Headers{"Allow", allowedMethods, "Supported", "timer", "Accept", acceptedTypes}}

// dispatch runs on the link's reader.
func (c *Client) dispatch(request *siplink.Incoming) {
	c.mu.Lock()
	inDialog := c.dialogs[request.CallID().Value()]
	c.mu.Unlock()
	unknownExtensions := unsupportedExtensions(request)

	switch {
	case request.IsAck():
		if inDialog != nil {
			inDialog(request)
		}
	case !slices.Contains(strings.Split(allowedMethods, ", "), string(request.Method)):
		request.Respond(sip.StatusMethodNotAllowed, capabilities)
	case unknownExtensions != "":
		request.Respond(sip.StatusBadExtension, siplink.Content{Headers: siplink.Headers{"Unsupported", unknownExtensions}})
	case request.InDialog() && inDialog != nil:
		inDialog(request)
	case request.InDialog():
		respond(request, sip.StatusCallTransactionDoesNotExists)
	case request.IsInvite() || request.Method == sip.MESSAGE:
		c.dispatchToGroup(request)
	case request.Method == sip.OPTIONS:
		request.Respond(sip.StatusOK, capabilities)
	default:
		respond(request, sip.StatusCallTransactionDoesNotExists)
	}
}

func unsupportedExtensions(request *siplink.Incoming) string {
	var unknown []string
	for tag := range strings.SplitSeq(siplink.Header(request.Request, "Require"), ",") {
		if tag = strings.TrimSpace(tag); tag != "" && !strings.EqualFold(tag, "timer") {
			unknown = append(unknown, tag)
		}
	}
	return strings.Join(unknown, ", ")
}

// dispatchToGroup takes the group from mcptt-info, never from From (TS 24.379 10.1.1.2.1.2, 12.1.1.3).
func (c *Client) dispatchToGroup(request *siplink.Incoming) {
	body, about, err := read(request.Request)
	if err != nil {
		c.refuse(request, err)
		return
	}
	uri := cmp.Or(about.CallingGroup, about.RequestURI)
	c.mu.Lock()
	g := c.groups[sipbody.Canonical(uri)]
	c.mu.Unlock()
	groupCall := about.SessionType == "" || about.SessionType == "chat" || about.SessionType == "prearranged"

	switch {
	case request.IsInvite() && g != nil && groupCall:
		g.postRequest(request, func() { g.answer(request, body, about) })
	case request.IsInvite():
		c.log.Info("declined a call that is in none of the console's groups", "group", uri, "type", about.SessionType)
		decline(request)
	case g != nil:
		g.postRequest(request, func() {
			g.reportNews(about)
			respond(request, sip.StatusOK)
		})
	case body[sipbody.TypeInfo] == nil && body[sipbody.TypeLocation] == nil:
		request.Respond(sip.StatusUnsupportedMediaType, capabilities)
	default:
		if sipbody.IsTrue(about.Alert) || sipbody.IsTrue(about.Emergency) || sipbody.IsTrue(about.Peril) {
			c.log.Warn("an emergency was reported in a group that is not configured", "group", uri, "user", about.CallingUser)
		}
		respond(request, sip.StatusOK)
	}
}

func respond(request *siplink.Incoming, status int) { request.Respond(status, siplink.Content{}) }

func respondWithWarning(request *siplink.Incoming, status int, text string) {
	warning := fmt.Sprintf("399 %s %q", request.Link().Address(), text)
	request.Respond(status, siplink.Content{Headers: siplink.Headers{"Warning", warning}})
}

// decline follows TS 24.379 6.2.3.2.
func decline(request *siplink.Incoming) {
	respondWithWarning(request, sip.StatusTemporarilyUnavailable, "110 user declined the call invitation")
}

// refuse answers a request whose body cannot be used.
func (c *Client) refuse(request *siplink.Incoming, err error) {
	c.log.Warn("refused a SIP request", "method", request.Method, "problem", err)
	switch {
	case errors.Is(err, sipbody.ErrEncrypted):
		respondWithWarning(request, sip.StatusForbidden, "140 unable to decrypt XML content")
	case errors.Is(err, sipbody.ErrNoFloor), errors.Is(err, sipbody.ErrNoCodec), errors.Is(err, sipbody.ErrNoSDP):
		respondWithWarning(request, sip.StatusNotAcceptableHere, err.Error())
	default:
		respondWithWarning(request, sip.StatusBadRequest, err.Error())
	}
}
