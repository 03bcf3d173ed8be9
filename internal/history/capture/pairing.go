package capture

import (
	"context"
	"net/netip"
	"slices"
	"time"
)

const (
	// Speech may overtake its Floor Taken by a little, and follow it by as long as a talker takes to start.
	speechEarly = 150 * time.Millisecond
	speechLate  = 2 * time.Second
	// promptly is the delay at which a start counts half as much as an immediate one.
	promptly = 50 * time.Millisecond
)

// pairFlows gives each RTP flow to its group.
func (s *survey) pairFlows(ctx context.Context) error {
	byCall := map[int]*leg{}
	byAddress := map[netip.Addr][]*leg{}
	for _, g := range s.groups {
		for _, l := range g.legs {
			byCall[l.call.number()] = l
			near := l.participant.Addr()
			if g.offNetwork {
				byAddress[l.server.Addr()] = append(byAddress[l.server.Addr()], l)
			}
			byAddress[near] = append(byAddress[near], l)
		}
	}
	for _, f := range s.flowOrder {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		var chosen *leg
		if f.call != nil {
			chosen = byCall[f.call.id]
		} else if f.numbered {
			var torn bool
			candidates := slices.Concat(byAddress[f.to.Addr()], byAddress[f.from.Addr()])
			switch chosen, torn = f.choose(candidates); {
			case chosen != nil:
				f.confine(chosen.group)
			case torn:
				s.ambiguous++
			case slices.ContainsFunc(candidates, f.sameHosts):
				s.unfitting++
			}
		}
		if chosen != nil {
			f.pair(chosen)
		}
	}
	return nil
}

func (f *flow) pair(l *leg) {
	near := l.participant.Addr()
	f.group, f.uplink = l.group, !l.group.offNetwork && f.from.Addr() == near && f.to.Addr() != near
	f.group.heard = f.group.heard || !f.uplink
}

func (f *flow) sameHosts(l *leg) bool {
	return l.group.offNetwork || f.from.Addr() == l.server.Addr() || f.to.Addr() == l.server.Addr()
}

// confine keeps the turns that were under way when the group's floor control starts and stops.
func (f *flow) confine(g *group) {
	first, last := g.legs[0].first, g.legs[0].last
	for _, l := range g.legs {
		last = max(last, l.last)
	}
	f.since, f.until = first, last+instant(maxTalk.Microseconds())
	for _, s := range f.spurts {
		if first.since(s.end) <= silence {
			f.since = min(f.since, s.start)
		}
	}
	if g.moments[len(g.moments)-1].what == floorIdle {
		f.until = last + instant(silence.Microseconds())
	}
}

// choose returns the leg whose floor the flow follows. Speech under the wrong name is worse than
// none, so of groups that it follows equally well it takes only one whose port is next to its own.
func (f *flow) choose(candidates []*leg) (best *leg, torn bool) {
	type rated struct {
		leg   *leg
		score float64
	}
	var fits []rated
	top := 0.0
	scores := map[*group]fit{}
	for _, l := range candidates {
		found, scored := scores[l.group]
		if !scored {
			found = f.fit(l.group.moments)
			scores[l.group] = found
		}
		// One coincidence is not enough for speech that comes from another host than the floor control.
		if found.plausible() && (f.sameHosts(l) || found.announced > 1) {
			fits, top = append(fits, rated{l, found.score}), max(top, found.score)
		}
	}
	const closeSecond = 0.9
	fits = slices.DeleteFunc(fits, func(r rated) bool { return r.score < closeSecond*top })
	several := func() bool {
		return slices.ContainsFunc(fits, func(r rated) bool { return r.leg.group != fits[0].leg.group })
	}
	if several() {
		if fits = slices.DeleteFunc(fits, func(r rated) bool { return !f.neighbours(r.leg) }); len(fits) == 0 || several() {
			return nil, true
		}
	}
	if len(fits) == 0 {
		return nil, false
	}
	return fits[0].leg, false
}

func (f *flow) neighbours(l *leg) bool {
	near := func(end netip.AddrPort) bool {
		apart := int(end.Port()) - int(l.participant.Port())
		return end.Addr() == l.participant.Addr() && -2 <= apart && apart <= 2
	}
	return near(f.to) || near(f.from)
}

// fit counts a flow's spurts by what the floor was doing.
type fit struct {
	// announced ones began with a turn, and astray ones went on while the floor was idle.
	all, announced, astray int
	score                  float64
}

// Some servers announce only half of their turns.
func (f fit) plausible() bool {
	return f.announced > 0 && 4*f.announced >= f.all && 4*f.astray <= f.announced
}

func (f *flow) fit(moments []moment) (found fit) {
	const hopeless = 4
	for _, s := range f.spurts {
		if len(moments) == 0 || moments[0].at.since(s.start) > speechEarly || found.astray > hopeless+found.announced {
			continue
		}
		found.all++
		score := s.promptness(moments)
		switch {
		case s.astray(moments):
			found.astray++
		case score > 0:
			found.announced, found.score = found.announced+1, found.score+score
		}
	}
	return found
}

// promptness is 0 for a spurt that began with no turn, and highest for one whose SSRC was announced.
func (s spurt) promptness(moments []moment) (best float64) {
	for _, m := range moments[from(moments, s.start, speechLate):] {
		if m.at.since(s.start) > speechEarly {
			break
		}
		score := float64(promptly) / float64(promptly+s.start.since(m.at).Abs())
		if m.ssrc == s.ssrc && m.ssrc != 0 {
			score += 2
		}
		if m.what != floorIdle {
			best = max(best, score)
		}
	}
	return best
}

// astray reports whether the spurt has more than stragglers in a time when the floor was idle.
func (s spurt) astray(moments []moment) bool {
	const stragglers = 500 * time.Millisecond
	for i := max(from(moments, s.start, 0)-1, 0); i < len(moments) && moments[i].at <= s.end; i++ {
		until := s.end
		if i+1 < len(moments) {
			until = min(until, moments[i+1].at)
		}
		if moments[i].what == floorIdle && until.since(max(moments[i].at, s.start)) > stragglers {
			return true
		}
	}
	return false
}
