package tracker

import "floorwatch/internal/floor"

// RepeatLocal marks a turn that has just begun as a patch's.
func (t *Tracker) RepeatLocal(key string, repeats *floor.Repeat) {
	u := t.localTurn(key)
	u.Repeats = repeats
	for i := range t.changes {
		if t.changes[i].ID == u.ID {
			t.changes[i].Repeats = repeats
		}
	}
}
