package tracker

import "floorwatch/internal/floor"

// Picture fills in what the tracker knows of its group.
func (t *Tracker) Picture() floor.Picture {
	picture := floor.Picture{Group: t.config.Group, State: floor.StateUnknown, Indicators: t.indicators, Last: t.last}
	if t.known {
		picture.State = floor.StateIdle
	}
	dual := false
	for _, u := range t.turns {
		if u.parted() {
			continue
		}
		shown := u.Burst
		if u.claim != nil {
			shown.Talker = u.claim.talker
		}
		picture.State, picture.Talkers, dual = floor.StateTaken, append(picture.Talkers, shown), dual || u.overriding
	}
	if picture.Indicators &^= floor.DualFloor; dual {
		picture.Indicators |= floor.DualFloor
	}
	return picture
}

// Known reports whether anything has been heard of the floor in this call.
func (t *Tracker) Known() bool { return t.known }

// Indicators is the kind of call, as the network last gave it.
func (t *Tracker) Indicators() floor.Indicators { return t.indicators }

// Lower takes call control's word that indications no longer hold.
func (t *Tracker) Lower(bits floor.Indicators) { t.indicators &^= bits }

// Forbidden reports whether the present talker's Floor Taken ruled out floor requests.
func (t *Tracker) Forbidden() bool { return t.forbidden && len(t.others()) > 0 }

// Talking reports whether a burst is on the screen.
func (t *Tracker) Talking(burst int64) bool {
	return t.find(func(u *turn) bool { return u.ID == burst && !u.parted() }) != nil
}

// InDistress returns the turns of announced talkers that carry the indication. Their SSRCs are those announced.
func (t *Tracker) InDistress(bit floor.Indicators) (turns []floor.Burst) {
	if !t.indicators.Has(bit) {
		return nil
	}
	for _, u := range t.turns {
		shown := u.Burst
		shown.SSRC = u.namedSSRC
		if u.claim != nil {
			shown.Talker, shown.Indicators = u.claim.talker, u.claim.indicators
		}
		if shown.Indicators.Has(bit) && shown.Announced() && !u.parted() {
			turns = append(turns, shown)
		}
	}
	return turns
}
