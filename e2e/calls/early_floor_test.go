package calls

import (
	"bytes"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
)

// answerSIP waits for a request with the method, and returns the function that answers it.
func answerSIP(t *testing.T, server *rig.Socket, method string) func(status, rest string) {
	t.Helper()
	matches := func(datagram []byte) bool { return bytes.HasPrefix(datagram, []byte(method)) }
	sent := rig.Await(t, method, server.Datagrams, func(all [][]byte) bool { return slices.ContainsFunc(all, matches) })
	echoed := regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\n`).FindAllString(string(sent[slices.IndexFunc(sent, matches)]), -1)
	return func(status, rest string) {
		server.SendBytes([]byte("SIP/2.0 " + status + "\r\n" + strings.Join(echoed, "") + rest))
	}
}

func TestTakenThatOvertakesTheAnswerIsKeptAndNATIsHeldOpen(t *testing.T) {
	t.Parallel()
	server, peer := rig.NewSocket(t, rig.FreeAddress(t)), rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, fmt.Sprintf(`[sip]
server = %q
listen = %q
transport = "udp"
advertise = "127.0.0.1"
keep_alive = "10m"
service_uri = "sip:mcptt@example.org"
[[group]]
id = "fire-1"
uri = "sip:fire-1@example.org"
join = "chat"
`, server.Local, server.Console), sipTestTimers)
	answerSIP(t, server, "REGISTER")("200 OK", "\r\n")
	api := c.Token("desk", "reviewer")
	peer.Console = netip.MustParseAddrPort(api.LegStatuses()[0].Local)

	accept := answerSIP(t, server, "INVITE")
	peer.Taken("sip:engine7@example.org", "")
	accept("200 OK", fmt.Sprintf("Content-Type: application/sdp\r\n\r\nv=0\r\nc=IN IP4 127.0.0.1\r\nm=audio %d RTP/AVP 0\r\nm=application %d udp MCPTT\r\n",
		peer.Media.Local.Port(), peer.Local.Port()))
	api.AwaitTalkers("fire-1", "sip:engine7@example.org")

	for _, socket := range []*rig.Socket{peer.Socket, peer.Media} {
		rig.Await(t, "a keep-alive", socket.Datagrams, func(all [][]byte) bool { return len(all) > 0 })
	}
	c.Kill() // A stop would wait for this server to answer BYE.
}
