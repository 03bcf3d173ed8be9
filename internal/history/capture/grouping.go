package capture

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"sort"
	"time"
)

// group is the legs that tell of the same floor.
type group struct {
	legs []*leg
	// uri is the group's identity, where SIP gave it.
	uri string
	// anchor is the leg that was told most.
	anchor *leg

	offNetwork bool
	// fannedOut is set if it was captured where several participants' legs pass, as at a server.
	fannedOut bool
	moments   []moment
	// heard is set if the capture has the speech that its listeners got.
	heard bool
}

// groupLegs puts every leg that has a readable message into a group. Groups are in order of appearance.
func (s *survey) groupLegs() []*group {
	legs := slices.DeleteFunc(slices.Clone(s.legOrder), func(l *leg) bool { return l.readable == 0 })
	for _, l := range legs {
		slices.SortStableFunc(l.moments, byTime)
		l.group = &group{legs: []*leg{l}, anchor: l}
		if l.call != nil {
			l.group.uri = l.call.group
		}
	}
	joinAlike(legs, func(l *leg) string { return l.exported })
	joinAlike(legs, func(l *leg) string { return l.group.uri })
	joinAlike(legs, func(l *leg) int { return l.call.number() })
	s.joinResumedCalls(legs)
	joinBroadcasts(legs)
	s.joinByTiming()

	var groups []*group
	listed := map[*group]bool{}
	for _, l := range legs {
		if !listed[l.group] {
			listed[l.group], groups = true, append(groups, l.group)
			l.group.settle()
		}
	}
	return groups
}

func byTime(a, b moment) int { return cmp.Compare(a.at, b.at) }

func join(a, b *group) {
	if a == b {
		return
	}
	if len(a.legs) < len(b.legs) {
		a, b = b, a
	}
	for _, l := range b.legs {
		l.group = a
	}
	a.legs, a.uri = append(a.legs, b.legs...), cmp.Or(a.uri, b.uri)
	if len(b.anchor.moments) > len(a.anchor.moments) {
		a.anchor = b.anchor
	}
}

// joinAlike joins the legs that have the same key, other than the zero one.
func joinAlike[K comparable](legs []*leg, keyOf func(*leg) K) {
	var none K
	first := map[K]*leg{}
	for _, l := range legs {
		switch key := keyOf(l); {
		case key == none:
		case first[key] == nil:
			first[key] = l
		default:
			join(first[key].group, l.group)
		}
	}
}

// A call that began before the capture has floor control before its first SIP.
func (s *survey) joinResumedCalls(legs []*leg) {
	for _, l := range legs {
		before := s.legs[legKey{route: l.route}]
		if l.call != nil && l.call.underWay && before != nil && before.group != nil && before.group.uri == "" {
			join(before.group, l.group)
		}
	}
}

// Nothing in a subnet's broadcast address shows that it is one, but that many send to it and it never answers.
func joinBroadcasts(legs []*leg) {
	offNetwork := map[netip.AddrPort]bool{}
	for _, l := range legs {
		if l.offNetwork() && !l.twoWay {
			offNetwork[l.destination] = true
		}
	}
	joinAlike(legs, func(l *leg) (shared netip.AddrPort) {
		if offNetwork[l.destination] && !l.twoWay && !l.hadIdle && l.exported == "" {
			return l.destination
		}
		return shared
	})
}

// joinByTiming finds the legs of one call where no SIP names it: they are told the same at the same moments.
func (s *survey) joinByTiming() {
	type link struct {
		a, b *leg
		agreement
	}
	var links []link
	for _, pair := range s.hintOrder {
		a, b := pair[0], pair[1]
		if a.group == b.group || a.exported != "" || b.exported != "" || a.offNetwork() || b.offNetwork() {
			continue
		}
		// A client has one leg to a call, so on one address it takes a grant to show that they are two clients.
		found := compare(a, b)
		if found.convincing() && (found.grants > 0 || a.participant.Addr() != b.participant.Addr()) {
			links = append(links, link{a, b, found})
		}
	}
	slices.SortStableFunc(links, func(x, y link) int { return cmp.Compare(y.shared, x.shared) })
	for _, l := range links {
		a, b := l.a.group, l.b.group
		if a == b || a.uri != "" && b.uri != "" {
			continue
		}
		// A brief leg can agree with two calls that differ.
		if anchors := compare(a.anchor, b.anchor); anchors.unshared <= anchors.shared {
			join(a, b)
		}
	}
}

// agreement counts two legs' moments while both existed.
type agreement struct {
	shared, unshared int
	// Of the shared, names are the same talker named on both, and grants a talker named on one and granted on the other.
	names, grants int
}

func (a agreement) convincing() bool {
	const oneWholeTurn = 4
	return a.shared >= 3*a.unshared && (a.names > 0 || a.grants > 0 && a.shared >= oneWholeTurn)
}

func compare(a, b *leg) (found agreement) {
	found.count(a, b)
	found.count(b, a)
	return found
}

func (a *agreement) count(of, against *leg) {
	const hopeless, plenty = 8, 2000
	began := from(of.moments, against.first, sameMoment)
	for i := began; i < min(len(of.moments), began+plenty) && a.unshared < hopeless+a.shared; i++ {
		m := of.moments[i]
		if m.at.since(against.last) > sameMoment {
			return
		}
		// A direct hand-over may be told to nobody else, and a joiner or a refused client is told again who is talking.
		excused := m.what == floorGranted || i == 0 || m.what == of.moments[i-1].what
		if !a.match(m, against.moments) && !excused {
			a.unshared++
		}
	}
}

func (a *agreement) match(m moment, others []moment) bool {
	for _, other := range others[from(others, m.at, sameMoment):] {
		low, high := min(m.what, other.what), max(m.what, other.what)
		switch {
		case other.at.since(m.at) > sameMoment:
			return false
		case high == floorIdle:
		case low == floorGranted && high > floorGranted:
			a.grants++
		case low == high && low > floorGranted:
			a.names++
		default:
			continue
		}
		a.shared++
		return true
	}
	return false
}

// from returns the index of the first moment that is no more than margin before at.
func from(moments []moment, at instant, margin time.Duration) int {
	return sort.Search(len(moments), func(i int) bool { return at.since(moments[i].at) <= margin })
}

func (g *group) settle() {
	slices.SortStableFunc(g.legs, func(a, b *leg) int { return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(a.number, b.number)) })
	longest := g.legs[0]
	for _, l := range g.legs {
		g.offNetwork = g.offNetwork || l.offNetwork()
		g.fannedOut = g.fannedOut || l.first <= longest.last && l.participant.Addr() != longest.participant.Addr()
		if l.last > longest.last {
			longest = l
		}
		g.moments, l.moments = append(g.moments, l.moments...), nil
	}
	slices.SortStableFunc(g.moments, byTime)
}

// addresses names a group by what the capture has of it.
func (g *group) addresses() string {
	first := g.legs[0]
	switch {
	case g.offNetwork && first.twoWay:
		return fmt.Sprintf("Off-network between %s and %s", first.low, first.high)
	case g.offNetwork:
		return "Off-network on " + first.destination.String()
	case len(g.legs) > 1:
		return fmt.Sprintf("Call at %s (%d legs)", first.server, len(g.legs))
	}
	return fmt.Sprintf("%s to %s", first.server, first.participant)
}
