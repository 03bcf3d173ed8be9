package sipcall

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
)

func TestTokenGoesInRegisterWhereOnlyThatAuthorises(t *testing.T) {
	t.Parallel()
	for _, refused := range []string{"REGISTER", "PUBLISH poc-settings", "PUBLISH presence"} {
		s := newServer(t, "tcp")
		s.account.AccessTokenFile = s.secretFile("token-one")
		var authorised atomic.Bool
		s.on("REGISTER", func(m *message) {
			authorised.Store(strings.Contains(m.text, "token-"))
			m.reply(map[bool]string{true: "200 OK", false: "403 Forbidden"}[authorised.Load() || refused != "REGISTER"])
		})
		if accept := s.handlers[refused]; refused != "REGISTER" {
			s.on(refused, func(m *message) {
				if authorised.Load() {
					accept(m)
				} else {
					m.reply("403 Forbidden")
				}
			})
		}
		m := s.join(config.JoinPrearranged)
		await[Concerned](m, "sip.token_in_register")
		await[Progress](add(t, m.client, groupConfig("ems", config.JoinPrearranged)), ready)
	}
}

func TestTokenInRegisterIsDroppedIfItDoesNotHelp(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.AccessTokenFile = s.secretFile("token-one")
	s.refuse("PUBLISH presence", "403 Forbidden")
	m := s.join(config.JoinPrearranged)
	await[Progress](m, "State:offline Step:Affiliating", "403")
	s.next("REGISTER", "token-one")
	s.next("REGISTER", "Content-Length: 0")
	s.next("REGISTER", "Content-Length: 0")
	if had[Concerned](m) > 0 {
		t.Error("the groups were told of a habit that the server does not have")
	}
}

// bindingList is a registrar that gives back URIs alone, oldest first.
type bindingList struct {
	mu   sync.Mutex
	uris []string
}

func (b *bindingList) register(m *message) {
	b.mu.Lock()
	defer b.mu.Unlock()
	uri := regexp.MustCompile(`<(sip:[^>]*)>`).FindStringSubmatch(m.Get("Contact"))[1]
	if m.Get("Expires") == "0" {
		b.uris = slices.DeleteFunc(b.uris, func(old string) bool { return old == uri })
	} else if !slices.Contains(b.uris, uri) {
		b.uris = append(b.uris, uri)
	}
	m.reply("200 OK", "m: <"+strings.Join(b.uris, "> ; expires = 3600 , <")+">;expires=3600")
}

func (b *bindingList) change(add ...string) []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.uris = append(b.uris, add...)
	return slices.Clone(b.uris)
}

func TestOnlyOwnStaleBindingsAreRemoved(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.KeepAlive = 50 * time.Millisecond
	own := func(port string) string {
		return "sip:console1@127.0.0.1:" + port + ";line=" + (&Client{account: s.account}).mark() + ";ob;transport=tcp"
	}
	const colleague = "sip:console1@127.0.0.1:2;line=0123456789ab;ob;transport=tcp"
	list := &bindingList{uris: []string{own("1"), colleague}}
	s.on("REGISTER", list.register)
	m := s.standingBy()
	first := list.change()
	if len(first) != 2 || first[0] != colleague {
		t.Fatalf("after a restart: %q", first)
	}

	s.dropConnection()
	await[Progress](m, "State:offline")
	await[Progress](m, ready)
	if now := list.change(); len(now) != 2 || now[0] != colleague || now[1] == first[1] {
		t.Fatalf("after a new connection: %q", now)
	}

	// One that appears later is of a console that was given the same client ID.
	list.change(own("3"))
	if c := await[Concerned](m, "sip:console1@127.0.0.1:3,", "sip.client_id"); c.Harm != floor.Deaf || !slices.Contains(list.change(), own("3")) {
		t.Errorf("%+v with %q", c, list.change())
	}
}

func TestRewrittenContactIsNotTakenForAStaleOne(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("REGISTER", func(m *message) {
		m.Set("Via", m.Get("Via")+";received=192.0.2.77")
		m.reply("200 OK", "Contact: "+strings.Replace(m.Get("Contact"), "127.0.0.1", "192.0.2.77", 1)+";expires=3600")
	})
	await[Concerned](s.join(config.JoinPrearranged), "192.0.2.77", "sip.advertise")
	s.next("PUBLISH presence")
	if n := s.count("REGISTER"); n != 1 {
		t.Errorf("%d registrations", n)
	}
}

func TestChangedServiceRouteAndRedirection(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.KeepAlive = 50 * time.Millisecond
	s.refuse("REGISTER", "200 OK", `Service-Route: "a, b" <sip:one;lr> ; x = 1 ,<sip:two;lr>`)
	accept := s.handlers["PUBLISH poc-settings"]
	s.on("PUBLISH poc-settings", func(m *message) {
		if strings.HasPrefix(m.text, "PUBLISH sip:mcptt@") {
			m.reply("302 Moved Temporarily", "Contact: <sip:second@example.org?Subject=x>")
		} else {
			accept(m)
		}
	})
	s.standingBy()
	s.next("PUBLISH poc-settings", "PUBLISH sip:second@example.org SIP").want("Route: \"a, b\" <sip:one;lr>;x=1\r\nRoute: <sip:two;lr>\r\n")
	s.refuse("REGISTER", "200 OK", "Service-Route: <sip:three;lr>")
	s.next("PUBLISH poc-settings", "Route: <sip:three;lr>").want("SIP-If-Match")

	s.refuse("REGISTER", "305 Use Proxy", "Contact: <sip:edge.example.org:5070>")
	testenv.Eventually(t, "the remedy", func() bool { return strings.Contains(s.log.String(), "edge.example.org:5070: set sip.server") })
}
