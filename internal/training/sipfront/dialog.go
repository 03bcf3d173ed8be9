package sipfront

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"floorwatch/internal/training/loopback"
)

// dialog is what the front needs to send requests to a user (RFC 3261 12). Its fields are guarded by the front's lock.
type dialog struct {
	front  *Front
	user   *user
	callID string
	local  sip.FromHeader
	remote sip.ToHeader
	// contact is the front's own Contact.
	contact string
	target  sip.Uri
	routes  []sip.Uri
	// firstHop replaces the user's connection until the dialog has a route set.
	firstHop netip.AddrPort
	sequence uint32
	// turn keeps the dialog's requests in order, one at a time.
	turn sync.Mutex
}

// accepted returns the dialog that the front's own answer has made.
func (f *Front) accepted(r *request, response *sip.Response, contact string) *dialog {
	return &dialog{
		front: f, user: r.user, callID: r.CallID().Value(), contact: contact,
		local: response.To().AsFrom(), remote: r.From().AsTo(), target: r.Contact().Address, routes: recordedRoute(r.Request),
	}
}

// approach returns the beginnings of a dialog with a user, or the envelope of one request.
func (f *Front) approach(u *user, contact string) *dialog {
	d := &dialog{
		front: f, user: u, callID: uuid.NewString(), contact: contact, target: u.contact, firstHop: f.proxy,
		local:  sip.FromHeader{Address: sip.Uri{Scheme: "sip", User: "mcptt", Host: "training.example"}},
		remote: sip.ToHeader{Address: u.identity},
	}
	d.local.Params.Add("tag", sip.GenerateTagN(16))
	if f.proxy.IsValid() || u.contact.Host == "" {
		d.target = u.identity
	}
	return d
}

// confirm completes a dialog from the answer to the front's INVITE.
func (d *dialog) confirm(response *sip.Response) {
	if to := response.To(); to != nil {
		d.remote = *to
	}
	if contact := response.Contact(); contact != nil {
		d.target = contact.Address
	}
	d.routes = recordedRoute(response)
	slices.Reverse(d.routes)
}

func recordedRoute(message sip.Message) (routes []sip.Uri) {
	for _, h := range message.GetHeaders("Record-Route") {
		if route, ok := h.(*sip.RecordRouteHeader); ok {
			routes = append(routes, route.Address)
		}
	}
	return routes
}

func (d *dialog) build(method sip.RequestMethod, body content, headers ...sip.Header) (*sip.Request, error) {
	d.front.mu.Lock()
	defer d.front.mu.Unlock()
	hop := d.user.connection
	if len(d.routes) > 0 {
		hop = d.routes[0].HostPort()
	} else if d.firstHop.IsValid() {
		hop = d.firstHop.String()
	}
	if address, _ := netip.ParseAddrPort(hop); !address.Addr().IsLoopback() {
		return nil, fmt.Errorf("%s: %w", hop, loopback.ErrElsewhere)
	}
	if method != sip.ACK {
		d.sequence++
	}
	r := sip.NewRequest(method, *d.target.Clone())
	r.SetTransport(strings.ToUpper(d.front.Transport))
	r.SetDestination(hop)
	for _, route := range d.routes {
		r.AppendHeader(&sip.RouteHeader{Address: route})
	}
	callID := sip.CallIDHeader(d.callID)
	standard := []sip.Header{
		sip.HeaderClone(&d.local), sip.HeaderClone(&d.remote), &callID, &sip.CSeqHeader{SeqNo: d.sequence, MethodName: method},
	}
	if d.contact != "" {
		standard = append(standard, sip.NewHeader("Contact", d.contact))
	}
	fill(r, d.front.protect(d.user, body), append(standard, headers...))
	return r, nil
}

// send sends a request and waits for its success. The caller holds the dialog's turn, and not the front's lock.
func (d *dialog) send(ctx context.Context, method sip.RequestMethod, body content, headers ...sip.Header) (*sip.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, answerWait)
	defer cancel()
	r, err := d.build(method, body, headers...)
	if err != nil {
		return nil, err
	}
	response, err := d.front.client.Do(ctx, r)
	if err == nil && (response == nil || !response.IsSuccess()) {
		err = fmt.Errorf("%s was refused: %v", method, statusLine(response))
	}
	if err != nil {
		d.front.log.Debug("a training request failed", "method", method, "error", err)
	}
	return response, err
}

func statusLine(response *sip.Response) string {
	if response == nil {
		return "no answer"
	}
	return response.StartLine()
}

// tell sends a request whose failure changes nothing.
func (d *dialog) tell(ctx context.Context, method sip.RequestMethod, body content) {
	d.turn.Lock()
	defer d.turn.Unlock()
	if _, err := d.send(ctx, method, body); err == nil && method == sip.INVITE {
		d.acknowledge()
	}
}

func (d *dialog) acknowledge() {
	if ack, err := d.build(sip.ACK, content{}); err == nil {
		_ = d.front.client.WriteRequest(ack) // Without it the client ends the call, which the front then hears of.
	}
}
