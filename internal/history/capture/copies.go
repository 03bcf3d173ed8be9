package capture

import (
	"slices"
	"time"
)

const (
	// A sender does not repeat itself this fast, but a bridge or a mirror port does.
	mirrorDelay = time.Millisecond
	// tapDelay is how long a packet may take from one tap to the next.
	tapDelay = 100 * time.Millisecond
	// longestDelay is how late a copy is still known by its IP identification.
	longestDelay  = 5 * time.Second
	maxRemembered = 200_000
)

// counters knows the flows whose IP identification changes. In the others it does not tell a copy from a repeat.
type counters map[uint64]counter

type counter struct {
	first  uint16
	counts bool
}

func (c counters) note(flow uint64, id uint16) {
	if id == 0 {
		return
	}
	if known, found := c[flow]; !found && len(c) < maxLegs+maxFlows {
		c[flow] = counter{first: id}
	} else if found && !known.counts && id != known.first {
		c[flow] = counter{counts: true}
	}
}

func (c counters) counts(flow uint64) bool { return c[flow].counts }

// copyFilter knows a packet that was captured more than once from one that was sent again.
type copyFilter struct {
	ids     counters
	scatter time.Duration
	// When recent is old or full it replaces older.
	recent, older map[uint64]original
	since         instant
}

// original is the last packet with some content that was no copy.
type original struct {
	order instant
	vantage
	// ids starts with its own, and goes on with those of the packets that it repeats.
	ids [4]uint16
}

func (f *copyFilter) isCopy(r record) bool {
	if f.recent == nil {
		f.recent, f.older = map[uint64]original{}, map[uint64]original{}
	}
	if r.order().since(f.since) > longestDelay || len(f.recent) == maxRemembered {
		clear(f.older)
		f.older, f.recent, f.since = f.recent, f.older, r.order()
	}
	key := r.content() ^ r.flow()
	earlier, found := f.recent[key]
	if !found {
		earlier, found = f.older[key]
	}
	if found && f.copies(r, earlier) {
		return true
	}
	f.recent[key] = original{r.order(), r.vantage(), [...]uint16{r.id(), earlier.ids[0], earlier.ids[1], earlier.ids[2]}}
	return false
}

func (f *copyFilter) copies(r record, earlier original) bool {
	delay, seen, id := r.order().since(earlier.order), r.vantage(), r.id()
	identified := id != 0 && earlier.ids[0] != 0 && f.ids.counts(r.flow())
	switch _, _, _, export := r.fields(); {
	case len(export) > 0:
		return delay == 0 && seen.run != earlier.run
	case identified && slices.Contains(earlier.ids[:], id):
		return delay <= longestDelay
	case identified: // a firewall between two taps may have changed it
		return seen.run != earlier.run && (delay <= mirrorDelay || seen.path != earlier.path && delay <= tapDelay+f.scatter)
	case seen == earlier.vantage:
		return delay <= mirrorDelay
	}
	return delay <= tapDelay+f.scatter
}
