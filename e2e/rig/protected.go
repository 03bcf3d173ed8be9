package rig

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/servers"
	"floorwatch/internal/training/sipfront"
)

// Protected is a Front with login, key and document servers, which protects everything as a delivered network does.
type Protected struct {
	*Front
	// Servers can change documents, rotate and revoke group keys, and go down.
	Servers *servers.Servers

	caFile, passwordFile string
}

// Protection varies a Protected network. With the zero value SIP goes over TLS.
type Protection struct {
	TCP                  bool
	TokenLife, KeyPeriod time.Duration
	// Tap is shown every byte of SIP, floor control and speech on the wire.
	Tap func([]byte)
}

// NewProtected starts a network whose one account is that of ConsoleID.
func NewProtected(t testing.TB, p Protection) *Protected {
	t.Helper()
	operator, err := servers.Start(servers.Options{MCPTTID: ConsoleID, TokenLife: p.TokenLife, KeyPeriod: p.KeyPeriod})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(operator.Close)
	n := &Protected{Front: newFront(t, netip.AddrPort{}, sipfront.Protection{Servers: operator, TLS: !p.TCP, Tap: p.Tap}), Servers: operator}
	if n.caFile, n.passwordFile, err = operator.Files(t.TempDir()); err != nil {
		t.Fatal(err)
	}
	return n
}

// Config returns the [sip], [login] and [network] tables, with groups = "profile". Further keys of [network] may follow.
func (n *Protected) Config() string {
	sip := n.Front.Config()
	if n.Transport == "tls" {
		sip += fmt.Sprintf("ca_file = %q\n", n.caFile)
	}
	return sip + n.Servers.Config(n.caFile, n.passwordFile)
}

// Group adds a group to the front, and to the profile with its first key. A console that is given the call's Config
// knows it by id; one that discovers it, by ID.example.org.
func (n *Protected) Group(id, join string, rules arbiter.Rules) SIPCall {
	n.t.Helper()
	call := n.Front.Group(id, join, rules)
	n.Servers.SetGroup(servers.Group{URI: call.URI, Name: "Group " + id, Prearranged: join == sipfront.Prearranged, Encoding: "PCMU"})
	return call
}
