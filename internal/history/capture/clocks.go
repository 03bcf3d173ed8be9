package capture

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// Taps that saw the same packets show how far apart their clocks are.
const (
	maxAnchors  = 1 << 16
	leastVotes  = 3
	mostScatter = 500 * time.Millisecond
	// Only packets that are surely the same can show that two clocks are further apart than this.
	likelySkew = time.Minute
	// A clock before 2000 has never been set.
	firstSetTime instant = 946_684_800_000_000
)

// anchor is a sighting of a packet that another tap may have seen too.
type anchor struct {
	// key leaves out the addresses of SIP and RTP, which are unique without them and may pass a NAT or a server.
	key, flow uint64
	at        instant
	vantage
	id   uint16
	kind kind
}

// anchors is a sample by content, so that it has every sighting of the packets that it has.
type anchors struct {
	all  []anchor
	mask uint64
}

func (a *anchors) add(r record, seen vantage, ids counters) {
	next := anchor{key: r.content(), flow: r.flow(), at: r.at(), vantage: seen, kind: r.kind()}
	if r.id() != 0 && ids.counts(next.flow) {
		next.id = r.id()
	}
	if next.kind != floorControl {
		a.keep(next)
		return
	}
	next.key = r.content() ^ next.flow
	a.keep(next)
	// A NAT keeps the identification, which with a talker's name is as good as the addresses.
	if _, _, payload, _ := r.fields(); next.id != 0 && len(payload) > 0 && mcpt.Type(payload[0]&typeMask) == mcpt.Taken {
		next.key = r.content() + uint64(next.id)
		a.keep(next)
	}
}

func (a *anchors) keep(next anchor) {
	if next.key&a.mask != 0 || len(a.all) > maxAnchors {
		return
	}
	for a.all = append(a.all, next); len(a.all) > maxAnchors && a.mask+1 != 0; {
		a.mask = a.mask<<1 | 1
		a.all = slices.DeleteFunc(a.all, func(other anchor) bool { return other.key&a.mask != 0 })
	}
}

// skew is how far the clock of b is ahead of a's.
type skew struct {
	a, b    vantage
	ahead   instant
	votes   int
	scatter time.Duration
}

func byVantage(a, b vantage) int {
	return cmp.Or(cmp.Compare(a.run, b.run), cmp.Compare(a.path, b.path))
}

// skews compares the clocks that anchors were seen by, and lists the best attested first.
func skews(all []anchor, alike func(a, b *anchor) bool) (found []skew) {
	slices.SortFunc(all, func(a, b anchor) int {
		if a.key != b.key {
			return cmp.Compare(a.key, b.key)
		}
		return cmp.Or(byVantage(a.vantage, b.vantage), cmp.Compare(a.at, b.at))
	})
	votes, certain := map[[2]vantage][]instant{}, map[[2]vantage]bool{}
	for len(all) > 0 {
		var once []anchor
		once, all = sightings(all)
		for i := 1; i < len(once); i++ {
			if a, b := &once[0], &once[i]; alike(a, b) {
				pair := [2]vantage{a.vantage, b.vantage}
				if votes[pair] = append(votes[pair], b.at-a.at); a.id != 0 && a.id == b.id && a.at.since(b.at).Abs() <= longestDelay {
					certain[pair] = true
				}
			}
		}
	}
	for pair, cast := range votes {
		if s, agreed := agreedSkew(pair, cast); agreed && (s.votes >= leastVotes || s.ahead == 0 || certain[pair]) {
			found = append(found, s)
		}
	}
	slices.SortFunc(found, func(x, y skew) int {
		return cmp.Or(cmp.Compare(y.votes, x.votes), byVantage(x.a, y.a), byVantage(x.b, y.b))
	})
	return found
}

// sightings returns each clock's first sighting of the first packet, or none if it was sent more than once.
func sightings(all []anchor) (once, rest []anchor) {
	end := 1
	for end < len(all) && all[end].key == all[0].key {
		end++
	}
	if all[0].vantage == all[end-1].vantage {
		return nil, all[end:]
	}
	for _, a := range all[:end] {
		if len(once) == 0 || once[len(once)-1].vantage != a.vantage {
			once = append(once, a)
		} else if a.at.since(once[len(once)-1].at) > sameMoment {
			return nil, all[end:]
		}
	}
	return once, all[end:]
}

// agreedSkew takes a difference that the way between two taps can explain as none.
func agreedSkew(pair [2]vantage, votes []instant) (s skew, agreed bool) {
	slices.Sort(votes)
	s = skew{a: pair[0], b: pair[1], ahead: votes[len(votes)/2]}
	if s.ahead.since(0).Abs() <= sameMoment {
		s.ahead = 0
	}
	for _, vote := range votes {
		if off := vote.since(s.ahead).Abs(); off <= mostScatter {
			s.votes, s.scatter = s.votes+1, max(s.scatter, off)
		}
	}
	return s, 3*s.votes >= 2*len(votes)
}

// clock is how the times of one run or path are changed.
type clock struct {
	// correction is added to its times. shift is added as well to put them in order, but is never shown.
	correction, shift instant
	unset             bool
	family            *family
}

// family is the clocks that have been related to each other.
type family struct {
	members []*clock
	// compared is set if they include taps whose clocks differ.
	compared bool
}

func newClock(first instant) *clock {
	c := &clock{unset: first < firstSetTime}
	c.family = &family{members: []*clock{c}}
	return c
}

// tie makes b's correction and shift those of a, plus the given ones, unless the two are related already.
func tie(a, b *clock, correction, shift instant) {
	if a.family == b.family {
		return
	}
	correction, shift = a.correction+correction-b.correction, a.shift+shift-b.shift
	kept, moved := a.family, b.family
	if len(kept.members) < len(moved.members) {
		kept, moved, correction, shift = moved, kept, -correction, -shift
	}
	for _, c := range moved.members {
		c.correction, c.shift, c.family = c.correction+correction, c.shift+shift, kept
	}
	kept.members, kept.compared = append(kept.members, moved.members...), kept.compared || moved.compared
}

func tieBySkew(a, b *clock, s skew) {
	tie(a, b, -s.ahead, 0)
	a.family.compared = a.family.compared || s.ahead != 0
}

// tieInTurn relates two runs that are taken to have one clock, unless comparing taps has settled the time of both.
func tieInTurn(a, b *clock, shift instant) {
	var correction instant
	if a.family.compared && b.family.compared {
		correction = b.correction - a.correction
	}
	tie(a, b, correction, shift)
}

// settle leaves the earliest clock of each family as it is: that choice is the same in every file of a rotated set.
func settle(clocks []*clock) {
	for _, first := range clocks {
		members := first.family.members
		if first != members[0] {
			continue
		}
		earliest := slices.MaxFunc(members, func(a, b *clock) int {
			return cmp.Or(cmp.Compare(flag(b.unset), flag(a.unset)), cmp.Compare(a.correction, b.correction))
		}).correction
		least := slices.MinFunc(members, func(a, b *clock) int { return cmp.Compare(a.shift, b.shift) }).shift
		for _, c := range members {
			c.correction, c.shift = c.correction-earliest, c.shift-least
		}
	}
}
