package station

import (
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/wire/mcpt"
)

const aWhile = 3500 * time.Millisecond

// A distress makes the messages of an emergency, or of an imminent peril.
type distress struct {
	bit  mcpt.Indicator
	kind floor.AlarmKind
}

func (d distress) taken(number uint16, user string, more ...mcpt.Field) mcpt.Message {
	return taken(user, append(more, mcpt.Sequence(number), d.bit)...)
}

func (d distress) idle(number uint16) mcpt.Message { return idle(mcpt.Sequence(number), d.bit) }

func inEachDistress(t *testing.T, config func(*Config), cases map[string]func(*room, distress)) {
	for name, play := range cases {
		for _, d := range []distress{{mcpt.EmergencyCall, floor.AlarmEmergency}, {mcpt.ImminentPerilCall, floor.AlarmImminentPeril}} {
			t.Run(name+"/"+string(d.kind), func(t *testing.T) {
				c := stationConfig("console")
				config(&c)
				r := openRoom(t, c)
				defer r.close()
				play(r, d)
			})
		}
	}
}

func (r *room) answersAtNormalLevel(d distress) *room {
	r.Press(wish("x", floor.LevelNormal), r.now)
	r.gets(mcpt.New(mcpt.Granted, d.bit)).after(aWhile).Release("x", r.now)
	return r.flush()
}

func TestWhatSoundsAfterAnAcknowledgedAlarm(t *testing.T) {
	cases := map[string]func(*room, distress){
		"her Idle is lost": func(r *room, d distress) { r.after(aWhile).gets(d.taken(3, "ana")).sounds("ana heard_again") },
		"nothing is missing": func(r *room, d distress) {
			r.gets(d.idle(2)).after(time.Hour).gets(d.taken(3, "ana"), d.taken(4, "ana")).sounds()
		},
		"only an Idle tells of the next": func(r *room, d distress) { r.gets(d.idle(4)).sounds("?").gets(d.idle(5)).sounds() },
		"a restart": func(r *room, d distress) {
			r.restart().after(time.Minute).sounds().gets(d.taken(2, "ana")).sounds("ana heard_again")
		},
		"a lost link": func(r *room, d distress) {
			r.Leave(floor.Interrupted, floor.StateOffline, "lost", r.now)
			r.Join(Call{}, r.now)
			r.flush().sounds().gets(d.taken(2, "ana")).sounds("ana heard_again")
		},
		"the same octets": func(r *room, d distress) {
			r.clear("ana").after(time.Second).gets(d.taken(1, "ana")).sounds().after(aWhile).gets(d.taken(1, "ana")).sounds("ana talking")
		},
		"a new counter": func(r *room, d distress) { r.gets(d.idle(2), d.taken(2, "ana")).sounds("ana heard_again") },
		"overtaken by its end": func(r *room, d distress) {
			r.gets(idle(mcpt.Sequence(40)), idle(mcpt.Sequence(42)), d.taken(41, "ana")).sounds("ana talking ended")
			if r.gets(d.taken(41, "ana")).sounds(); floortest.Shown(r.Picture()) != "idle" || r.Picture().Indicators != 0 {
				r.t.Errorf("the tile is %+v", r.Picture())
			}
		},
		"overtaken inside another": func(r *room, d distress) { r.gets(d.idle(3), d.taken(2, "bo")).sounds("bo first_heard") },
		"each new person, once": func(r *room, d distress) {
			r.gets(d.taken(2, "bo")).sounds("bo also_heard").gets(d.taken(3, "ana"), d.taken(4, "bo")).sounds()
			r.clear("bo").gets(d.idle(5), d.taken(6, "bo")).sounds().clear("ana").after(aWhile).gets(d.taken(7, "bo")).sounds("bo talking")
		},
		"the one who raised it, cleared by hand": func(r *room, d distress) {
			r.gets(d.taken(2, "bo")).sounds("bo also_heard").clear("ana").gets(d.taken(3, "ana")).sounds("ana also_heard")
		},
		"several at once": func(r *room, d distress) {
			r.gets(d.taken(2, "cy", mcpt.GrantedUsers{"ana", "bo", "cy"})).sounds("bo also_heard", "cy also_heard")
		},
		"private talkers": func(r *room, d distress) {
			r.gets(d.taken(2, "", mcpt.AudioSSRC(7))).sounds("private also_heard").gets(d.idle(3), d.taken(4, "", mcpt.AudioSSRC(7))).sounds()
			r.gets(d.taken(5, "", mcpt.AudioSSRC(8))).sounds("private also_heard").gets(d.idle(6), d.taken(7, "")).sounds("private also_heard")
		},
		"a dispatcher answers, and the server spends a number on it": func(r *room, d distress) {
			r.gets(d.idle(2)).answersAtNormalLevel(d).gets(d.idle(4), d.taken(5, "ana")).sounds()
		},
		"a dispatcher answers, and the server spends none": func(r *room, d distress) {
			r.gets(d.idle(2)).answersAtNormalLevel(d).gets(d.idle(3)).sounds().answersAtNormalLevel(d).gets(d.idle(5)).sounds("?")
		},
		"a counter that always skips": func(r *room, d distress) {
			for n := range uint16(20) {
				r.gets(d.idle(5 + 5*n)).answer()
			}
			r.gets(d.taken(200, "ana")).answer()
			r.gets(d.idle(205), d.taken(210, "ana")).sounds().after(aWhile).gets(d.taken(220, "ana")).sounds("ana heard_again")
		},
		"no numbers": func(r *room, d distress) {
			again := taken("ana", d.bit)
			r.gets(again, idle(d.bit)).after(aWhile).gets(again).sounds().after(aWhile).gets(again).sounds("ana heard_again")
			r.gets(idle(d.bit)).after(longestPause + 1).gets(again).sounds("ana heard_again")
		},
	}
	for name, play := range cases {
		cases[name] = func(r *room, d distress) { play(r.gets(d.taken(1, "ana")).sounds("ana talking"), d) }
	}
	cases["the counter wraps"] = func(r *room, d distress) {
		r.gets(d.taken(65534, "ana")).sounds("ana talking").gets(d.idle(65535), d.taken(0, "ana")).sounds()
	}
	inEachDistress(t, func(*Config) {}, cases)
}

func TestCallControlDecidesWhoIsInDistress(t *testing.T) {
	declared := func(r *room, d distress) *room { return r.told(d.kind, "ana", floor.Declared).sounds("ana declared") }
	inEachDistress(t, func(*Config) {}, map[string]func(*room, distress){
		"responders, gaps and repeats are quiet": func(r *room, d distress) {
			declared(r, d).gets(d.taken(1, "ana"), d.taken(5, "bo"), d.idle(9), d.taken(7, "cy"), d.taken(12, "ana"))
			r.after(time.Minute).told(d.kind, "ana", floor.Declared).sounds().told(d.kind, "bo", floor.Declared).sounds("bo declared")
		},
		"unless it names nobody": func(r *room, d distress) {
			r.told(d.kind, "", floor.Declared).sounds("?").gets(d.taken(1, "ana")).sounds("ana first_heard").gets(d.taken(2, "bo")).sounds("bo also_heard")
		},
		"someone who seemed to be answering declares": func(r *room, d distress) {
			r.gets(d.taken(1, "ana"), d.taken(2, "bo")).sounds("ana talking", "bo also_heard").told(d.kind, "bo", floor.Declared).sounds("bo declared")
		},
		"a new call": func(r *room, d distress) {
			declared(r, d).Leave(floor.CallEnded, floor.StateIdle, "over", r.now)
			r.Join(Call{}, r.now)
			declared(r.flush().sounds(), d).Leave(floor.CallEnded, floor.StateIdle, "over", r.now)
			r.Join(Call{}, r.now)
			r.gets(d.taken(1, "bo")).sounds("bo also_heard")
		},
		"after a restart": func(r *room, d distress) {
			declared(declared(r, d).restart(), d).restart().told(d.kind, "ana", floor.Recalled).gets(d.idle(1), d.taken(2, "bo")).sounds()
			r.gets(d.taken(3, "ana")).sounds("ana heard_again")
		},
		"after a lost link": func(r *room, d distress) {
			rejoin := func(user string) *room {
				r.Leave(floor.Interrupted, floor.StateOffline, "lost", r.now)
				r.after(aWhile).sounds().told(d.kind, user, floor.Recalled).Join(Call{}, r.now)
				return r.flush()
			}
			declared(r, d)
			rejoin("ana").sounds("ana heard_again").gets(d.idle(1), d.taken(2, "ana")).sounds()
			rejoin("").sounds("?")
		},
		"a dispatcher who calls back": func(r *room, d distress) {
			for _, named := range []string{"ana", ""} {
				declared(r, d).Leave(floor.CallEnded, floor.StateIdle, "over", r.now)
				r.after(aWhile).told(d.kind, named, floor.Recalled).Join(Call{}, r.now)
				r.flush().sounds()
			}
		},
		"an alert": func(r *room, _ distress) {
			alert := func() *room { return r.told(floor.AlarmAlert, "ana", floor.DeclaredAnew) }
			alert().sounds("ana declared")
			alert().sounds().after(aWhile).told(floor.AlarmAlert, "ana", floor.Declared).sounds().after(aWhile)
			alert().sounds("ana declared").restart().told(floor.AlarmAlert, "ana", floor.Declared).sounds("ana declared")
		},
	})
}

func TestDistressOffNetwork(t *testing.T) {
	inEachDistress(t, func(c *Config) { c.OffNetwork = true }, map[string]func(*room, distress){
		"turns": func(r *room, d distress) {
			ana := []mcpt.Message{by(1, mcpt.Request, "ana", d.bit), by(1, mcpt.Taken, "ana", d.bit)}
			r.gets(ana...).sounds("ana talking").after(aWhile).gets(by(1, mcpt.Release, "ana", d.bit)).after(aWhile).gets(ana...).sounds()
			r.after(aWhile).gets(ana...).sounds("ana heard_again")
		},
		"a request that is denied": func(r *room, d distress) {
			r.gets(by(1, mcpt.Taken, "ana", d.bit)).sounds("ana talking").after(aWhile)
			r.gets(by(2, mcpt.Request, "bo", d.bit), by(1, mcpt.Deny, "bo")).sounds("bo also_heard").gets(by(2, mcpt.Request, "bo", d.bit)).sounds()
		},
	})
}

func TestDistressBehindARelay(t *testing.T) {
	asks := func(r *room, d distress, member int) *room {
		r.MemberMessage(member, mcpt.New(mcpt.Request, d.bit, mcpt.UserID("mallory")), r.now)
		return r.flush()
	}
	grant := mcpt.New(mcpt.Granted, mcpt.TrackInfo{References: []uint32{1}})
	members := func(c *Config) { c.NonControlling, c.Members = true, []relay.Member{{UserID: "ana"}, {UserID: "bo"}} }
	inEachDistress(t, members, map[string]func(*room, distress){
		"the server never answers": func(r *room, d distress) {
			asks(r, d, 0).sounds("ana talking").after(time.Second)
			asks(r, d, 0).sounds()
			asks(r, d, 1).sounds("bo also_heard")
		},
		"the Idle is lost": func(r *room, d distress) {
			asks(r, d, 0).gets(grant.With(d.bit)).sounds("ana talking").MemberMessage(0, mcpt.New(mcpt.Release), r.now)
			asks(r.after(aWhile), d, 0).sounds("ana heard_again")
		},
	})
}
