package alarm

import (
	"maps"
	"time"

	"floorwatch/internal/floor"
)

// maxPeople bounds those remembered of one emergency. Whoever is forgotten sounds again.
const maxPeople = 1000

// A subject is one group's emergency, imminent peril or alerts.
type subject struct {
	group string
	kind  floor.AlarmKind
}

// people are those who have been put before the dispatchers since a subject began, or since its end may
// last have been missed, and when each was last reported. They are not stored: a restart is such a break.
type people map[person]time.Time

// A person is known by user ID, or else by alias, or else by stream, or else only for one turn.
type person struct {
	userID, alias string
	ssrc, burst   int64
}

func personIn(d floor.Distress) person {
	switch t := d.Talker; {
	case t.UserID != "":
		return person{userID: t.UserID}
	case t.Alias != "":
		return person{alias: t.Alias}
	case t.SSRC != nil:
		return person{ssrc: int64(*t.SSRC)}
	}
	return person{burst: d.Burst}
}

// note reports whether a report is of someone who has been dealt with, and remembers them.
func (p people) note(d floor.Distress) (known bool) {
	who := personIn(d)
	last, known := p[who]
	if !known && len(p) >= maxPeople {
		clear(p)
	}
	p[who] = d.At
	return known && (d.Grounds != floor.DeclaredAnew || d.At.Sub(last).Abs() <= floor.LongestReordering)
}

func (p people) forget(t floor.Talker) {
	maps.DeleteFunc(p, func(who person, _ time.Time) bool {
		return who.userID == t.UserID && (t.UserID != "" || who.alias == t.Alias)
	})
}

// sameUser goes by the alias where the network gives no user ID.
func sameUser(a, b floor.Talker) bool {
	return a.UserID == b.UserID && (a.UserID != "" || a.Alias == b.Alias && a.Private == b.Private)
}
