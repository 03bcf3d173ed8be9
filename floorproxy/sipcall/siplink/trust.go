package siplink

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"
)

const defaultPort = 5060

// Stranger is a request or connection that was ignored for where it came from.
type Stranger struct {
	From netip.AddrPort
	// Request is nil for a connection.
	Request *sip.Request
	// Plausible is set if it has the server's address, or else would have passed with it.
	Plausible bool
}

func (l *Link) isServer(address netip.Addr) bool {
	return slices.ContainsFunc(l.serverAddresses, func(server netip.AddrPort) bool { return server.Addr() == address })
}

func (l *Link) isTrustedPeer(address netip.Addr) bool {
	return slices.ContainsFunc(l.options.Trusted, func(p netip.Prefix) bool { return p.Contains(address) })
}

// admitsConnection goes by the address alone, since a connection comes from any port.
func (l *Link) admitsConnection(from netip.AddrPort) bool {
	admitted := l.isServer(from.Addr()) || l.isTrustedPeer(from.Addr())
	if !admitted {
		l.ignore(Stranger{From: from})
	}
	return admitted
}

// admitsDatagram asks for more than the address of what comes from another port of the server's
// machine, where other programs may run.
func (l *Link) admitsDatagram(message sip.Message, from netip.AddrPort) bool {
	if slices.Contains(l.serverAddresses, from) || l.isTrustedPeer(from.Addr()) {
		return true
	}
	atServer := l.isServer(from.Addr())
	request, isRequest := message.(*sip.Request)
	if !isRequest {
		// A response is of use only if it has the random branch of a request.
		return atServer
	}
	proven := l.namesServer(request.Via(), from.Addr()) || l.options.Expects(request)
	if !atServer || !proven {
		l.ignore(Stranger{From: from, Request: request, Plausible: atServer || proven})
	}
	return atServer && proven
}

// namesServer reports whether the answer is to go to the server's own port. A server may call itself by any name.
func (l *Link) namesServer(via *sip.ViaHeader, source netip.Addr) bool {
	return slices.ContainsFunc(l.serverAddresses, func(server netip.AddrPort) bool {
		return int(server.Port()) == cmp.Or(via.Port, defaultPort) && (server.Addr() == source || server.Addr().String() == via.Host)
	})
}

// answerAddress follows RFC 3261 18.2.2 and RFC 3581 4, but what the server sent from its own port is
// answered there whatever its Via says.
func (l *Link) answerAddress(via *sip.ViaHeader, from netip.AddrPort) netip.AddrPort {
	if slices.Contains(l.serverAddresses, from) || via.Params.Has("rport") || via.Port < 0 || via.Port > 0xffff {
		return from
	}
	return netip.AddrPortFrom(from.Addr(), uint16(cmp.Or(via.Port, defaultPort)))
}

func (l *Link) ignore(s Stranger) {
	l.complain("ignored SIP from a stranger; if it is part of the SIP core, add it to sip.trusted_peers", s.From)
	l.options.OnStranger(s)
}
