package auth

import (
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"time"
)

const (
	throttleWindow     = time.Minute
	failuresPerName    = 5
	failuresPerAddress = 30
)

// ThrottledError says that there have been too many wrong passwords.
type ThrottledError struct {
	// Seconds is how long to wait.
	Seconds int
}

func (e ThrottledError) Error() string {
	return fmt.Sprintf("too many wrong passwords from this address: try again in %d s", e.Seconds)
}

// throttle counts failed sign-ins by address, and by name at each address. It never counts by name
// alone: anyone on the network could then lock a dispatcher out of their own position.
type throttle struct {
	mu      sync.Mutex
	tallies map[attempter]tally
	swept   time.Time
}

type attempter struct {
	from netip.Addr
	// name is zero in the tally of the whole address; hashing bounds its size.
	name Digest
}

type tally struct {
	failures int
	until    time.Time
}

func attempters(from netip.Addr, name string) (byAddress, byName attempter) {
	return attempter{from: from}, attempter{from, DigestOf(strings.ToLower(name))}
}

// attempt counts a try as failed until it is forgiven, so that parallel guesses gain nothing.
func (t *throttle) attempt(from netip.Addr, name string, now time.Time) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Sub(t.swept) > throttleWindow {
		maps.DeleteFunc(t.tallies, func(_ attempter, old tally) bool { return !now.Before(old.until) })
		t.swept = now
	}
	byAddress, byName := attempters(from, name)
	ofAddress, ofName := t.current(byAddress, now), t.current(byName, now)
	switch {
	case ofName.failures >= failuresPerName:
		return ofName.refusal(now)
	case ofAddress.failures >= failuresPerAddress:
		return ofAddress.refusal(now)
	}
	ofAddress.failures++
	ofName.failures++
	t.tallies[byAddress], t.tallies[byName] = ofAddress, ofName
	return nil
}

func (t *throttle) forgive(from netip.Addr, name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	byAddress, byName := attempters(from, name)
	delete(t.tallies, byName)
	if ofAddress := t.tallies[byAddress]; ofAddress.failures > 0 {
		ofAddress.failures--
		t.tallies[byAddress] = ofAddress
	}
}

func (t *throttle) current(who attempter, now time.Time) tally {
	if counted := t.tallies[who]; now.Before(counted.until) {
		return counted
	}
	return tally{until: now.Add(throttleWindow)}
}

func (t tally) refusal(now time.Time) error {
	return ThrottledError{Seconds: int((t.until.Sub(now) + time.Second - 1) / time.Second)}
}
