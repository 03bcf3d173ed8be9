package station

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/wire/mcpt"
)

func arbitraryMessage(t *rapid.T) mcpt.Message {
	user := rapid.SampledFrom([]string{"", "a", "b", "console"})
	ssrc := rapid.Uint32Range(1, 4)
	m := mcpt.Message{Type: rapid.SampledFrom([]mcpt.Type{
		mcpt.Taken, mcpt.Taken, mcpt.Idle, mcpt.Granted, mcpt.Deny, mcpt.Revoke, mcpt.Request, mcpt.Release,
		mcpt.QueuePositionInfo, mcpt.ReleaseMultiTalker, mcpt.QueuedFloorRequests,
	}).Draw(t, "type"), SSRC: ssrc.Draw(t, "sender")}
	for _, field := range []mcpt.Field{
		mcpt.GrantedParty(user.Draw(t, "party")), mcpt.UserID(user.Draw(t, "user")), mcpt.AudioSSRC(ssrc.Draw(t, "ssrc")),
		rapid.SampledFrom([]mcpt.Indicator{mcpt.DualFloor, mcpt.MultiTalker, mcpt.EmergencyCall | mcpt.QueueingSupported}).Draw(t, "call"),
		mcpt.GrantedUsers(rapid.SliceOfN(user, 0, 3).Draw(t, "users")), mcpt.Sequence(rapid.Uint16Range(0, 5).Draw(t, "number")),
		mcpt.At(1, 2), mcpt.Duration(2), mcpt.TrackInfo{References: []uint32{ssrc.Draw(t, "reference")}},
	} {
		if rapid.Bool().Draw(t, field.ID().String()) {
			m.Fields = append(m.Fields, field)
		}
	}
	return m
}

// Whatever arrives in whatever order, nothing stays open, held or unanswered once it stops.
func TestAnyTrafficComesToRest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		config, mode := stationConfig("console"), rapid.IntRange(0, 2).Draw(t, "mode")
		config.OffNetwork, config.NonControlling, config.Members = mode == 1, mode == 2, []relay.Member{{UserID: "a", Queueing: true}}
		s, now, bursts, live := New(config), floortest.Epoch, floortest.Ledger{}, map[string]bool{}
		call := Call{SSRC: 99, HasMedia: rapid.Bool().Draw(t, "media"), Queueing: rapid.Bool().Draw(t, "queueing")}
		s.Join(call, now)
		drain := func() {
			effects := s.Drain()
			bursts.Save(t, effects.Bursts)
			for _, report := range effects.Reports {
				live[report.Holder] = !report.Kind.Final()
			}
			for _, talker := range s.Picture().Talkers {
				if talker.Dispatcher != "" && !live[talker.Dispatcher] {
					t.Fatalf("%s is shown on air without a press", talker.Dispatcher)
				}
			}
		}
		wait := func(d time.Duration) {
			for end := now.Add(d); now != end; drain() {
				now = floor.Earliest(floor.Latest(s.Deadline(), now), end)
				if s.Deadline().IsZero() {
					now = end
				}
				if s.Tick(now); floor.Due(s.Deadline(), now) {
					t.Fatalf("a deadline is still due after its tick")
				}
			}
		}
		holder := rapid.SampledFrom([]string{"x", "y"})
		t.Repeat(map[string]func(*rapid.T){
			"message": func(t *rapid.T) { s.Message(arbitraryMessage(t), now) },
			"grant":   func(*rapid.T) { s.Message(mcpt.New(mcpt.Granted), now) },
			"member":  func(t *rapid.T) { s.MemberMessage(0, arbitraryMessage(t), now) },
			"speech":  func(t *rapid.T) { s.Speech(rapid.Uint32Range(1, 4).Draw(t, "ssrc"), now) },
			"press": func(t *rapid.T) {
				s.Press(wish(holder.Draw(t, "who"), floor.Level(rapid.IntRange(0, 2).Draw(t, "level"))), now)
			},
			"speak":   func(t *rapid.T) { s.Speak(holder.Draw(t, "who"), now) },
			"release": func(t *rapid.T) { s.Release(holder.Draw(t, "who"), now) },
			"cut off": func(*rapid.T) { s.CutOff(uint64(now.UnixMilli()), wish("z", floor.LevelPriority), "", now) },
			"rejoin":  func(*rapid.T) { s.Leave(floor.CallEnded, floor.StateIdle, "over", now); s.Join(call, now) },
			"wait":    func(t *rapid.T) { wait(time.Duration(rapid.IntRange(1, 1500).Draw(t, "ms")) * time.Millisecond) },
			"":        func(*rapid.T) { drain() },
		})
		wait(time.Hour)
		for _, b := range bursts {
			if b.Open() {
				t.Fatalf("still open: %+v", b)
			}
		}
		if live["x"] || live["y"] || len(s.errands) > 0 || !s.Deadline().IsZero() {
			t.Fatalf("not at rest: presses %v, %d errands, deadline %v", live, len(s.errands), s.Deadline())
		}
	})
}
