package siplink

import (
	"crypto/rand"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"
)

// Dialog is a series of requests under one Call-ID: a dialog proper once it is established, or the
// refreshes of a registration or publication. It can outlive the link that it began on.
type Dialog struct {
	callID string

	mu             sync.Mutex
	local, remote  string
	established    bool
	remoteTag      string
	target         string
	routes         []string
	sequence       uint32
	remoteSequence uint32
}

// NewDialog begins a series of requests to target, through the given Route values.
func NewDialog(from, to, target string, routes []string) *Dialog {
	return &Dialog{
		callID: rand.Text(),
		local:  fmt.Sprintf("<%s>;tag=%s", from, sip.GenerateTagN(16)),
		remote: "<" + to + ">",
		target: target,
		routes: routes,
	}
}

// CallID identifies the dialog.
func (d *Dialog) CallID() string { return d.callID }

// Target is the Request-URI of the next request.
func (d *Dialog) Target() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.target
}

// Confirm takes a 2xx to INVITE, UPDATE or SUBSCRIBE. The first establishes the dialog (RFC 3261 12.1.2).
func (d *Dialog) Confirm(response *sip.Response) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.established && d.remoteTag == "" {
		d.established, d.remote, d.remoteTag = true, response.To().Value(), response.To().Params.GetOr("tag", "")
		d.routes = values(response, "Record-Route")
		slices.Reverse(d.routes)
	}
	d.retarget(response.Contact())
}

// Admit takes a request under the dialog's Call-ID, and returns the status to refuse it with, or 0
// (RFC 3261 12.2.2).
func (d *Dialog) Admit(request *Incoming) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.remoteTag != "" && request.From().Params.GetOr("tag", "") != d.remoteTag:
		return sip.StatusCallTransactionDoesNotExists
	case request.CSeq().SeqNo < d.remoteSequence:
		return sip.StatusInternalServerError
	}
	d.remoteSequence = request.CSeq().SeqNo
	if request.Method == sip.NOTIFY && !d.established && d.remoteTag == "" {
		// It has overtaken the 2xx, and so establishes the subscription's dialog (RFC 6665 4.4.1).
		d.established, d.remote, d.remoteTag = true, request.From().Value(), request.From().Params.GetOr("tag", "")
		d.routes = values(request.Request, "Record-Route")
	}
	if request.IsInvite() || request.Method == sip.UPDATE || request.Method == sip.NOTIFY {
		d.retarget(request.Contact())
	}
	return 0
}

func (d *Dialog) retarget(contact *sip.ContactHeader) {
	if contact != nil && !contact.Address.Wildcard {
		address := contact.Address
		address.Headers = nil // RFC 3261 19.1.1 allows none in a Request-URI.
		d.target = address.String()
	}
}

// path gives a strict router the Request-URI, and the target the last Route (RFC 3261 12.2.1.1).
// It needs the dialog's lock.
func (d *Dialog) path() (requestURI string, routes []string) {
	if len(d.routes) == 0 {
		return d.target, nil
	}
	_, first, _ := strings.Cut(d.routes[0], "<")
	first, _, bracketed := strings.Cut(first, ">")
	if !bracketed || looseRouter.MatchString(d.routes[0]) {
		return d.target, d.routes
	}
	return first, append(slices.Clone(d.routes[1:]), "<"+d.target+">")
}

var looseRouter = regexp.MustCompile(`(?i);\s*lr\b`)

func (d *Dialog) requestURI() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	uri, _ := d.path()
	return uri
}

// acknowledgeAgain answers a further 2xx to an INVITE. One from another branch of a fork has begun a
// second dialog, which is acknowledged and ended (RFC 3261 13.2.2.4).
func (l *Link) acknowledgeAgain(ack *sip.Request, response *sip.Response) {
	first := &sip.ToHeader{}
	_, _ = sip.ParseAddressValue(Header(ack, "To"), &first.Address, &first.Params) // The link wrote it.
	if first.Params.GetOr("tag", "") == response.To().Params.GetOr("tag", "") {
		_ = l.server.WriteMsg(ack)
		return
	}
	fork := &Dialog{callID: response.CallID().Value(), local: Header(ack, "From"), target: ack.Recipient.String(), sequence: response.CSeq().SeqNo}
	fork.Confirm(response)
	if ack, err := l.request(fork, sip.ACK, fork.sequence, sip.GenerateBranch(), Content{}); err == nil {
		_ = l.server.WriteMsg(ack)
		go func() { _, _ = l.Do(l.ctx, fork, sip.BYE, Content{}) }()
	}
}

func values(message sip.Message, name string) []string {
	var found []string
	for _, header := range message.GetHeaders(name) {
		found = append(found, header.Value())
	}
	return found
}

// request needs the dialog's lock.
func (l *Link) request(d *Dialog, method sip.RequestMethod, sequence uint32, branch string, content Content) (*sip.Request, error) {
	var target sip.Uri
	requestURI, routes := d.path()
	if err := sip.ParseUri(requestURI, &target); err != nil {
		return nil, fmt.Errorf("cannot send to %q: %w", requestURI, err)
	}
	transport := strings.ToUpper(l.options.Transport)
	via := fmt.Sprintf("SIP/2.0/%s %s;branch=%s;rport", transport, l.address, branch)
	if transport != "UDP" {
		via += ";alias" // RFC 5923: send requests back over this connection.
	}
	headers := Headers{"Via", via, "Max-Forwards", "70"}
	for _, route := range routes {
		headers = append(headers, "Route", route)
	}
	headers = append(headers, "From", d.local, "To", d.remote, "Call-ID", d.callID, "User-Agent", "Floorwatch")

	request := sip.NewRequest(method, target)
	request.SetTransport(transport)
	headers.addTo(request)
	request.AppendHeader(&sip.CSeqHeader{SeqNo: sequence, MethodName: method})
	content.addTo(request)
	return request, nil
}
