package encap

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	maxDatagram  = 65535
	maxFragments = 128
	// fragmentLife keeps a lost fragment's place from being filled when its ID comes round again.
	fragmentLife = 15 * time.Second
	// maxFragmentMemory bounds the incomplete datagrams, each fragment counted with its upkeep.
	maxFragmentMemory = 16 << 20
	fragmentUpkeep    = 256
)

type datagramKey struct {
	from, to netip.Addr
	protocol layers.IPProtocol
	id       uint32
}

type incomplete struct {
	began     time.Time
	latest    time.Time
	fragments []ipPayload
	cost      int
	// joined is set once it has been whole: fragments that come after that are copies, and no loss.
	joined bool
}

// reassembler joins IPv4 and IPv6 fragments. gopacket's two have no bound on memory, and one runs on the wall clock.
type reassembler struct {
	// When recent is half the memory it replaces older, so that the longest-waiting go first.
	recent, older map[datagramKey]*incomplete
	recentCost    int
	unjoined      int
}

// add returns the whole payload if the fragment completes one, with the time of its latest fragment.
func (r *reassembler) add(fragment ipPayload, now time.Time) (whole []byte, latest time.Time) {
	key := fragment.datagramKey
	d := r.take(key)
	if d == nil || now.Sub(d.began).Abs() > fragmentLife {
		d = &incomplete{began: now}
		r.unjoined++
	}
	if fragment.offset+len(fragment.data) > maxDatagram || len(d.fragments) >= maxFragments {
		return nil, now
	}
	at, repeated := slices.BinarySearchFunc(d.fragments, fragment.offset, func(f ipPayload, offset int) int { return f.offset - offset })
	if !repeated {
		fragment.data = bytes.Clone(fragment.data)
		d.fragments, d.cost = slices.Insert(d.fragments, at, fragment), d.cost+len(fragment.data)+fragmentUpkeep
		if now.After(d.latest) {
			d.latest = now
		}
	}
	if whole, latest = d.join(), d.latest; whole != nil {
		if !d.joined {
			r.unjoined--
		}
		*d = incomplete{began: now, cost: fragmentUpkeep, joined: true}
	}
	if r.recent == nil || r.recentCost+d.cost > maxFragmentMemory/2 {
		r.older, r.recent, r.recentCost = r.recent, map[datagramKey]*incomplete{}, 0
	}
	r.recent[key], r.recentCost = d, r.recentCost+d.cost
	return whole, latest
}

func (r *reassembler) take(key datagramKey) *incomplete {
	if d := r.recent[key]; d != nil {
		delete(r.recent, key)
		r.recentCost -= d.cost
		return d
	}
	defer delete(r.older, key)
	return r.older[key]
}

// join refuses fragments that overlap, as RFC 5722 does.
func (d *incomplete) join() []byte {
	size := 0
	for i, f := range d.fragments {
		if f.offset != size || f.more != (i < len(d.fragments)-1) {
			return nil
		}
		size += len(f.data)
	}
	whole := make([]byte, 0, size)
	for _, f := range d.fragments {
		whole = append(whole, f.data...)
	}
	return whole
}
