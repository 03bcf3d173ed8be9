package floorproxy

import (
	"time"

	"floorwatch/internal/floor"
)

// takesTalk reports whether a press on a constituent is for the temporary group. It needs the lock.
func (r *regroup) takesTalk() bool {
	if r.inCall {
		return r.announced || r.picture.Unavailable == ""
	}
	return r.announced && !r.refused && r.picture.State != floor.StateOffline
}

// setRefused takes the outcome of a press that was denied: in the temporary group, or else in a constituent.
func (r *regroup) setRefused(inTemporary bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refused = inTemporary && !r.inCall && r.picture.Unavailable == ""
}

type heldKey struct {
	group, holder string
}

// routePress sends a press to the call that takes the tile's talk. One that is held stays in the call where it began.
func (p *Proxy) routePress(own *leg, press floor.Press, report func(floor.Outcome)) bool {
	all, key := &p.regroups, heldKey{own.group.ID, press.Holder}
	route, _ := all.routes.LoadOrStore(key, all.first(key.group, (*regroup).takesTalk))
	r, _ := route.(*regroup)
	told := func(outcome floor.Outcome) {
		if outcome.Kind.Final() {
			all.routes.Delete(key)
		}
		if outcome.Kind == floor.OutcomeDenied {
			for _, held := range all.holding(key.group) {
				held.setRefused(held == r)
			}
		}
		report(outcome)
	}
	if r != nil && r.press(key.group, press, told) {
		return true
	}
	return own.post(func(now time.Time) { own.press(press, now, told) })
}

func (all *regroups) first(group string, matches func(*regroup) bool) *regroup {
	for _, r := range all.holding(group) {
		r.mu.Lock()
		found := matches(r)
		r.mu.Unlock()
		if found {
			return r
		}
	}
	return nil
}

// press joins the presses of one holder on several constituents into one, with one stream of speech.
func (r *regroup) press(group string, press floor.Press, report func(floor.Outcome)) bool {
	return r.leg.post(func(now time.Time) {
		r.leg.press(press, now, func(outcome floor.Outcome) {
			for tile, report := range r.presses[press.Holder] {
				outcome.Group = tile
				report(outcome)
			}
			if outcome.Kind.Final() {
				delete(r.presses, press.Holder)
				r.nudge()
			}
		})
		if r.presses[press.Holder] == nil {
			r.presses[press.Holder] = map[string]func(floor.Outcome){}
		}
		r.presses[press.Holder][group] = report
	})
}

// postHeld runs a command on every leg where a press on the group's tile may be alive.
func (p *Proxy) postHeld(group, holder string, releasing bool, command func(*leg, time.Time)) {
	if releasing {
		p.regroups.routes.Delete(heldKey{group, holder})
	}
	if l := p.leg(group); l != nil {
		l.post(func(now time.Time) { command(l, now) })
	}
	for _, r := range p.regroups.holding(group) {
		r.leg.post(func(now time.Time) {
			switch tiles := r.presses[holder]; {
			case tiles[group] == nil:
			case releasing && len(tiles) > 1:
				tiles[group](floor.Outcome{Group: group, Kind: floor.OutcomeReleased})
				delete(tiles, group)
			default:
				command(r.leg, now)
			}
		})
	}
}

// busiest is the leg for a special power on a group's tile: that of the call in which something is happening.
func (p *Proxy) busiest(group string) *leg {
	r := p.regroups.first(group, func(r *regroup) bool {
		return len(r.picture.Talkers)+len(r.picture.Queue) > 0 || r.picture.Indicators.Has(floor.Emergency|floor.ImminentPeril)
	})
	if own := p.leg(group); own == nil || r == nil {
		return own
	}
	return r.leg
}
