package sipcall

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/sipbody"
)

const deskAlias = "sip:north-desk@example.org"

// compositor keeps one presence publication for the console, whatever it is about.
type compositor struct {
	// reads is the attribute that it looks for, element what it notifies, and state the status it gives.
	reads, element, state string

	mu       sync.Mutex
	held     []string
	tag      int
	losses   int
	watchers []*peerDialog
}

func groupsOnly() *compositor {
	return &compositor{reads: "group", element: "affiliation", state: "affiliated"}
}

func (c *compositor) serve(s *server, notifies func(subscribe *message) bool) {
	s.on("PUBLISH presence", func(m *message) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if tag := m.Get("SIP-If-Match"); tag != "" && tag != fmt.Sprint(c.tag) {
			m.reply("412 Conditional Request Failed")
			return
		}
		before := len(c.held)
		c.held = nil
		for _, match := range regexp.MustCompile(` `+c.reads+`="([^"]*)"`).FindAllStringSubmatch(m.text, -1) {
			c.held = append(c.held, match[1])
		}
		if c.tag++; len(c.held) < before {
			c.losses++
		}
		m.reply("200 OK", fmt.Sprint("SIP-ETag: ", c.tag), "Expires: 4294967295")
		c.notify()
	})
	s.on("SUBSCRIBE presence", func(m *message) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if !notifies(m) {
			m.reply("489 Bad Event")
			return
		}
		if m.accept(); !strings.Contains(m.Get("To"), "tag=") {
			c.watchers = append(c.watchers, m.dialog())
		}
		c.notify()
	})
}

func (c *compositor) notify() {
	status := ""
	for _, uri := range c.held {
		status += fmt.Sprintf(`<%s %s="%s" status="%s"/>`, c.element, c.reads, uri, c.state)
	}
	for _, d := range c.watchers {
		d.server.write(d.compose("NOTIFY", "Event: presence", "Subscription-State: active", presenceBody(clientID, status)))
	}
}

func presenceBody(tupleID, status string) string {
	return body(sipbody.TypePresence, `<presence><tuple id="`+tupleID+`"><status>`+status+`</status></tuple></presence>`)
}

func (c *compositor) holds(uri string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Contains(c.held, uri)
}

func (c *compositor) lost() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.losses
}

// keptAlive waits for several more requests of a kind.
func (s *server) keptAlive(kind string) {
	s.t.Helper()
	goal := s.count(kind) + 4
	testenv.Eventually(s.t, "further "+kind, func() bool { return s.count(kind) >= goal })
}

func TestAffiliationWinsOnAServerWithoutAliases(t *testing.T) {
	t.Parallel()
	for _, notifies := range []bool{true, false} {
		s, c := newServer(t, "tcp"), groupsOnly()
		s.identity.FunctionalAlias, s.account.KeepAlive = deskAlias, 100*time.Millisecond
		c.serve(s, func(*message) bool { return notifies })
		m := s.join(config.JoinPrearranged)
		await[Concerned](m, "functional alias is not supported")
		testenv.Eventually(t, "the affiliation", func() bool { return c.holds(fireURI) })
		// A new authorisation has all that follows it published again.
		m.post(func() { m.service.settings.redo() })
		s.keptAlive("PUBLISH poc-settings")
		if !c.holds(fireURI) || c.lost() > 0 {
			t.Errorf("notifies %v: the affiliation was lost %d times", notifies, c.lost())
		}
	}
}

func TestAliasIsHeldOnAServerWithoutAffiliation(t *testing.T) {
	t.Parallel()
	for _, answersAny := range []bool{true, false} {
		s, c := newServer(t, "tcp"), &compositor{reads: "functionalAliasID", element: "functionalAlias", state: "activated"}
		s.identity.FunctionalAlias, s.account.KeepAlive = deskAlias, 100*time.Millisecond
		c.serve(s, func(m *message) bool { return answersAny || strings.Contains(m.text, "functional-alias-status") })
		m := s.standingBy()
		s.next("PUBLISH presence", fireURI, deskAlias)
		s.keptAlive("PUBLISH presence")
		if !c.holds(deskAlias) || c.lost() > 1 {
			t.Errorf("the alias was lost %d times", c.lost())
		}
		if st := m.client.standingOf(fireURI, func(*service) bool { return false }); st.Problem != "" {
			t.Error(st.Problem)
		}
	}
}

func TestRestartIsNotTakenForAHabit(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.identity.FunctionalAlias, s.account.KeepAlive = deskAlias, time.Hour
	s.on("SUBSCRIBE presence", nil)
	m := s.join(config.JoinPrearranged)
	subscribe := s.next("SUBSCRIBE presence", "functional-alias-status")
	subscribe.accept()
	notifyPresence(subscribe.dialog(), clientID, `<a:functionalAlias functionalAliasID="`+deskAlias+`" status="activated"/>`)
	s.next("PUBLISH presence", fireURI)
	await[Progress](m, ready)

	m.post(func() { m.service.settings.redo() })
	s.next("PUBLISH presence", fireURI)
	s.next("SUBSCRIBE presence", "functional-alias-status").reply("481 No Such Subscription")
	subscribe = s.next("SUBSCRIBE presence", "functional-alias-status")
	subscribe.accept()
	notifyPresence(subscribe.dialog(), clientID, "")
	if m.client.learnt().onePublication {
		t.Error("the alias is now published with the groups")
	}
}

func TestUnconfirmedAffiliationOutlivesAForgetfulRestart(t *testing.T) {
	t.Parallel()
	s, c := newServer(t, "udp"), groupsOnly()
	s.account.KeepAlive = 100 * time.Millisecond
	s.refuse("PUBLISH poc-settings", "489 Bad Event")
	c.serve(s, func(*message) bool { return false })
	if concern := await[Concerned](s.join(config.JoinPrearranged), "does not confirm affiliations"); concern.Harm != 0 {
		t.Errorf("harm %v", concern.Harm)
	}
	c.mu.Lock()
	c.held, c.tag = nil, 1000
	c.mu.Unlock()
	testenv.Eventually(t, "the affiliation", func() bool { return c.holds(fireURI) })
}

func TestServerThatStoresTheStatusOfTheFirstGroupAndNotifiesOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	// Both handlers run on the one connection's reader.
	states, sequence := map[string]string{}, 0
	s.on("PUBLISH presence", func(m *message) {
		if first := regexp.MustCompile(`group="([^"]*)"( status="affiliated")?`).FindStringSubmatch(m.text); first != nil {
			states[first[1]] = map[bool]string{true: "noaffiliated", false: "affiliated"}[first[2] == ""]
		}
		m.reply("200 OK", "SIP-ETag: any")
	})
	s.on("SUBSCRIBE presence", func(m *message) {
		m.accept()
		status := ""
		for uri, state := range states {
			status += `<affiliation group="` + strings.Replace(uri, "sip:ems@example.org", "tel:ems", 1) + `" status="` + state + `"/>`
		}
		d := m.dialog()
		sequence++
		d.from, d.sequence = "<sip:mcptt@example.org>;tag=server", sequence
		m.send(d.compose("NOTIFY", "Event: presence", "Subscription-State: active", presenceBody(consoleID, status)))
	})
	c := s.start()
	fire, ems := add(t, c, groupConfig("fire-1", config.JoinPrearranged)), add(t, c, groupConfig("ems", config.JoinPrearranged))
	await[Progress](fire, ready)
	await[Progress](ems, ready)
}

func TestKeepingAliveNeverLogsInAgain(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.KeepAlive, s.account.AccessTokenFile = 50*time.Millisecond, s.secretFile("token-one")
	var logins, refreshes atomic.Int32
	s.on("PUBLISH poc-settings", func(m *message) {
		if m.Get("SIP-If-Match") == "" {
			logins.Add(1)
		}
		switch n := refreshes.Add(1); {
		case !strings.Contains(m.text, "token-one") || n == 5:
			m.reply("403 Forbidden")
		case n == 3:
			m.reply("500 Busy")
		case n == 7 || n == 8:
			m.reply("503 Overloaded", "Retry-After: 1")
		default:
			m.reply("200 OK", "SIP-ETag: login")
		}
	})
	m, _ := s.inCall()
	writeFile(s.account.AccessTokenFile, "")
	testenv.Eventually(t, "ten refreshes", func() bool { return refreshes.Load() > 10 })
	if logins.Load() != 1 || had[CallDown](m) > 0 {
		t.Errorf("%d logins, %d calls ended", logins.Load(), had[CallDown](m))
	}
}

func TestForgottenTagThatIsNotAnsweredWith412(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.KeepAlive = 50 * time.Millisecond
	m := s.standingBy()
	s.on("PUBLISH poc-settings", func(m *message) {
		if m.Get("SIP-If-Match") == "tag-poc-settings" {
			m.reply("404 Not Found")
		} else {
			m.reply("200 OK", "SIP-ETag: second-life")
		}
	})
	await[Progress](m, "State:offline Step:Authorising")
	await[Progress](m, ready)
}

func TestServerThatCannotCountToForever(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("PUBLISH presence", func(m *message) {
		switch m.Get("Expires") {
		case "4294967295":
			m.reply("400 Bad Expires")
		case "3600":
			m.reply("423 Interval Too Brief", "Min-Expires: 7200")
		default:
			m.reply("200 OK", "SIP-ETag: t")
		}
	})
	add(t, s.standingBy().client, groupConfig("ems", config.JoinPrearranged))
	s.next("PUBLISH presence", "sip:ems@").want("Expires: 7200")
}

func TestSubscriptionKeepsToTheServersTimes(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.KeepAlive = time.Hour
	s.on("SUBSCRIBE presence", nil)
	m := s.join(config.JoinPrearranged)
	waited := func(since time.Time) *message {
		next := s.next("SUBSCRIBE presence", "SUBSCRIBE sip:mcptt@")
		if time.Since(since) < time.Second {
			t.Error("subscribed again too soon")
		}
		return next
	}
	first, refusedAt := s.next("SUBSCRIBE presence"), time.Now()
	first.reply("480 Temporarily Unavailable", "Retry-After: 1 (starting);duration=5")
	await[Concerned](m, "does not confirm")
	second := waited(refusedAt)
	second.accept("Expires: 3600")

	status := second.dialog()
	status.ask(489, "NOTIFY", "Event: reg", "Subscription-State: terminated")
	status.ask(200, "NOTIFY", "o: Presence ; id=1", "Subscription-State: Active ; Expires = 1", presenceBody(clientID, affiliated))
	await[Resolved](m, "affiliation_unconfirmed")
	s.next("SUBSCRIBE presence", "SUBSCRIBE "+focus).reply("503 Busy", "Retry-After: 1")
	s.next("SUBSCRIBE presence", "SUBSCRIBE "+focus).accept("Expires: 3600")

	status.ask(200, "NOTIFY", "Event: presence", "Subscription-State: active")
	endedAt := time.Now()
	status.ask(200, "NOTIFY", "Event: presence", "Subscription-State: terminated;reason=noresource;retry-after=1")
	waited(endedAt)
}
