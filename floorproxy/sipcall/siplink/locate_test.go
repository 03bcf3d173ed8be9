package siplink

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"floorwatch/internal/testenv"
)

func TestTargetsComeByPriorityWeightAndFailure(t *testing.T) {
	resolver := testenv.DNS(t, map[string][]net.SRV{
		"_sips._tcp.core.test.": {
			{Target: "core.test.", Port: 3, Priority: 2},
			{Target: "core.test.", Port: 2, Priority: 1, Weight: 1},
			{Target: "core.test.", Port: 1, Priority: 1, Weight: 1000},
		},
		"_sip._udp.core.test.": {{Target: "."}},
	}, "core.test.")
	ports := func(l *Locator, transport string) string {
		targets, err := l.targets(t.Context(), transport)
		if err != nil {
			return err.Error()
		}
		return strings.ReplaceAll(fmt.Sprint(targets), "127.0.0.1:", "")
	}
	locator := func(srv bool) *Locator { return &Locator{Server: "core.test:5060", SRV: srv, Resolver: resolver} }

	l, orders := locator(true), map[string]int{}
	for range 20 {
		orders[ports(l, "tls")]++
	}
	if orders["[1 2 3]"] < 15 || orders["[1 2 3]"]+orders["[2 1 3]"] != 20 {
		t.Errorf("orders %v", orders)
	}
	for i, port := range []string{"2", "1", "3"} {
		if another := l.Failed(netip.MustParseAddrPort("127.0.0.1:" + port)); another != (i < 2) {
			t.Errorf("after %d failures, another target: %v", i+1, another)
		}
	}
	l.Resolver = testenv.DNS(t, nil)
	for _, c := range []struct{ name, got, want string }{
		{"all failed, and the records gone", ports(l, "tls"), "[2 1 3]"},
		{"no records", ports(locator(true), "tcp"), "[5060]"},
		{"a port was given", ports(locator(false), "tls"), "[5060]"},
		{"no such service", ports(locator(true), "udp"), "no SIP over udp"},
	} {
		if !strings.Contains(c.got, c.want) {
			t.Errorf("%s: %s", c.name, c.got)
		}
	}
}
