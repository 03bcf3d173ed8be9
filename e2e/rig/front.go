package rig

import (
	"fmt"
	"log/slog"
	"net/netip"
	"testing"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/sipfront"
)

// Front is the training network's SIP server, without its script.
type Front struct {
	*sipfront.Front
	t testing.TB
}

// NewFront starts a SIP server on TCP. The proxy is left zero unless a registrar stands in front of it.
func NewFront(t testing.TB, proxy netip.AddrPort) *Front {
	t.Helper()
	return newFront(t, proxy, sipfront.Protection{})
}

func newFront(t testing.TB, proxy netip.AddrPort, protection sipfront.Protection) *Front {
	t.Helper()
	log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	front, err := sipfront.Listen(proxy, protection, log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(front.Close)
	return &Front{front, t}
}

// Config returns the SIP table of a console that calls the front directly.
func (f *Front) Config() string {
	return fmt.Sprintf("[sip]\nserver = %q\ntransport = %q\nuri = \"sip:console1@ims.example.org\"\nservice_uri = %q\n",
		f.Address, f.Transport, sipfront.ServiceURI)
}

// SIPCall is a Call that consoles join through a Front.
type SIPCall struct {
	*Call
	// Control starts and ends calls, and declares emergencies and alerts.
	Control *sipfront.Group
	// Config is the group's table for the console.
	Config string
	URI    string
}

// Group adds a chat or prearranged group, sip:ID@example.org, with G.711 speech and priorities up to 99.
func (f *Front) Group(id, join string, rules arbiter.Rules) SIPCall {
	f.t.Helper()
	call, uri := NewCall(f.t, id, rules), "sip:"+id+"@example.org"
	config := fmt.Sprintf("[[group]]\nid = %q\nuri = %q\njoin = %q\ncodec = \"pcmu\"\n", id, uri, join)
	return SIPCall{call, f.AddGroup(uri, join, call.Call, 99), config, uri}
}

// AwaitLinks waits until exactly n consoles are in the call.
func (c SIPCall) AwaitLinks(n int) []*groupcall.Link {
	c.t.Helper()
	return Await(c.t, fmt.Sprintf("%s: %d consoles in the call", c.Group, n), c.Control.Links,
		func(links []*groupcall.Link) bool { return len(links) == n })
}
