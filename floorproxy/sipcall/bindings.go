package sipcall

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
)

const maxStaleBindings = 16

// mark goes in the Contact's URI, which every registrar gives back whole. By it the console knows its
// own bindings, those of its last run too.
func (c *Client) mark() string {
	sum := sha256.Sum256([]byte(c.account.ClientID))
	return hex.EncodeToString(sum[:6])
}

func (c *Client) marks(uri sip.Uri) bool { return uri.UriParams.GetOr("line", "") == c.mark() }

// contactURI has the user part of the public identity, at the link's address. With ob it asks for
// requests to come by the console's own connection (RFC 5626 4.3).
func (s *service) contactURI() string {
	var identity sip.Uri
	_ = sip.ParseUri(s.client.account.URI, &identity) // The configuration has checked it.
	if identity.User != "" {
		identity.User += "@"
	}
	return fmt.Sprintf("sip:%s%s;line=%s;ob;transport=%s", identity.User, s.link.Address(), s.client.mark(), s.link.Transport())
}

func (s *service) contact() string {
	return fmt.Sprintf("<%s>;%s;%s", s.contactURI(), mcpttTag, icsiTag)
}

// bindings reads a registrar's list (RFC 3261 10.2.4). Others are the further bindings of this client.
func (s *service) bindings(response *sip.Response) (granted time.Duration, others []string) {
	c := s.client
	var present, own, shortest time.Duration
	listed := false
	for _, header := range response.GetHeaders("Contact") {
		contact, ok := header.(*sip.ContactHeader)
		if !ok {
			continue
		}
		expires, timed := siplink.Seconds(siplink.Param(contact.Value(), "expires"))
		switch {
		case timed && expires == 0:
			continue
		case fmt.Sprintf("%s:%d", contact.Address.Host, cmp.Or(contact.Address.Port, 5060)) == s.link.Address().String():
			present, listed = expires, true
		case c.marks(contact.Address) || strings.EqualFold(strings.Trim(siplink.Param(contact.Value(), "+sip.instance"), "<>"), c.account.ClientID):
			own, others = expires, append(others, contact.Address.String())
		}
		if timed {
			shortest = min(cmp.Or(shortest, expires), expires)
		}
	}
	if !listed {
		// The core has rewritten the Contact, so any of them could be the one in use.
		others = nil
	}
	general, ok := siplink.Seconds(siplink.Header(response, "Expires"))
	if !ok {
		general = s.registration.asking
	}
	return cmp.Or(present, own, shortest, general), others
}

// removeStale takes away what earlier links left behind, since some servers invite only the oldest
// Contact. It reports whether there was any.
func (s *service) removeStale(stale []string) bool {
	c := s.client
	if former := c.lastContact; former != "" && former != s.contactURI() && !slices.Contains(stale, former) {
		stale = append(stale, former)
	}
	c.lastContact = s.contactURI()
	for _, uri := range stale[:min(len(stale), maxStaleBindings)] {
		// One that stays is found in the registrar's next list.
		_, err := s.do(s.ctx, s.registration.dialog, sip.REGISTER, s.withToken(siplink.Headers{"Contact", "<" + uri + ">;expires=0", "Expires", "0"}))
		if unreachable(err) {
			break
		}
	}
	return len(stale) > 0
}

// translatedAddress returns where the server says that a request came from (RFC 3581 4), if that is a surprise.
func (s *service) translatedAddress(response *sip.Response) netip.Addr {
	seen, _ := netip.ParseAddr(strings.Trim(response.Via().Params.GetOr("received", ""), "[]"))
	if seen = seen.Unmap().WithZone(""); seen == s.link.Address().Addr() || s.client.account.Advertise.IsValid() {
		return netip.Addr{}
	}
	return seen
}
