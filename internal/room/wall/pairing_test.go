package wall

import (
	"errors"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"
)

var (
	hallway = netip.MustParseAddr("192.0.2.1")
	start   = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
)

func ask(t *testing.T, p *Pairings, ticket string, now time.Time) Answer {
	t.Helper()
	answer, err := p.Ask(ticket, hallway, now)
	if err != nil {
		t.Fatal(err)
	}
	return answer
}

func issuing(secret string) func(netip.Addr) (string, error) {
	return func(netip.Addr) (string, error) { return secret, nil }
}

func TestOnlyTheDisplayWithTheCodeGetsTheSecret(t *testing.T) {
	var p Pairings
	display, other := ask(t, &p, "", start), ask(t, &p, "", start)
	if !regexp.MustCompile(`^[A-Z0-9]{3}-[A-Z0-9]{3}$`).MatchString(display.Code) || display.Code == other.Code {
		t.Fatalf("codes %q and %q", display.Code, other.Code)
	}
	for _, wrong := range []string{"", "-", "AAA-AAA", display.Code[:5], display.Ticket} {
		if err := p.Approve(wrong, start, issuing("wrong")); !errors.Is(err, ErrWrongCode) {
			t.Errorf("the code %q gave %v", wrong, err)
		}
	}
	if err := p.Approve(" "+strings.ToLower(strings.Replace(display.Code, "-", " – ", 1)), start, issuing("secret")); err != nil {
		t.Fatal(err)
	}
	if err := p.Approve(display.Code, start, issuing("second")); !errors.Is(err, ErrWrongCode) {
		t.Errorf("a used code gave %v", err)
	}
	for ticket, want := range map[string]string{display.Ticket: "secret", other.Ticket: "", display.Code: ""} {
		for range 2 {
			if got := ask(t, &p, ticket, start).Secret; got != want {
				t.Errorf("ticket %q got the secret %q, want %q", ticket, got, want)
			}
		}
	}
	ask(t, &p, display.Ticket, start.Add(abandonedAfter))
	if got := ask(t, &p, display.Ticket, start.Add(abandonedAfter+time.Second)); got.Secret != "" {
		t.Error("polling kept the secret on offer")
	}
}

func TestARefusedApprovalLeavesTheCodeUsable(t *testing.T) {
	var p Pairings
	display := ask(t, &p, "", start)
	taken := errors.New("name taken")
	if err := p.Approve(display.Code, start, func(netip.Addr) (string, error) { return "unstored", taken }); !errors.Is(err, taken) {
		t.Fatal(err)
	}
	if got := ask(t, &p, display.Ticket, start); got != display {
		t.Fatalf("got %+v, want %+v", got, display)
	}
	if err := p.Approve(display.Code, start, issuing("secret")); err != nil {
		t.Error(err)
	}
}

func TestHowLongACodeWorks(t *testing.T) {
	for _, c := range []struct {
		name          string
		polls, typing time.Duration
		works         bool
	}{
		{"while it shows", codeLife - time.Second, 0, true},
		{"just after it was replaced", codeLife, 30 * time.Second, true},
		{"long after it was replaced", codeLife + 2*abandonedAfter, 0, false},
		{"after the display has gone", time.Second, abandonedAfter + time.Second, false},
	} {
		var p Pairings
		first := ask(t, &p, "", start)
		last := first
		for elapsed := time.Second; elapsed <= c.polls; elapsed += time.Second {
			last = ask(t, &p, first.Ticket, start.Add(elapsed))
		}
		if replaced := last.Code != first.Code; replaced != (c.polls >= codeLife) {
			t.Errorf("%s: replaced is %t", c.name, replaced)
		}
		if err := p.Approve(first.Code, start.Add(c.polls+c.typing), issuing("secret")); (err == nil) != c.works {
			t.Errorf("%s: got %v", c.name, err)
		}
	}
}

func TestWaitingDisplaysAreBounded(t *testing.T) {
	var p Pairings
	first := ask(t, &p, "", start)
	admitted := 1
	for from, tries := hallway, 0; tries < 2*maxWaiting; tries++ {
		if _, err := p.Ask("", from, start); err == nil {
			admitted++
			continue
		}
		if from == hallway && admitted != maxPerAddress {
			t.Errorf("%d admitted from one address", admitted)
		}
		from = from.Next()
	}
	if admitted != maxWaiting {
		t.Errorf("%d admitted in all", admitted)
	}
	if got := ask(t, &p, first.Ticket, start); got != first {
		t.Errorf("the crowd changed a waiting display's answer to %+v", got)
	}
	ask(t, &p, "", start.Add(2*abandonedAfter))
}
