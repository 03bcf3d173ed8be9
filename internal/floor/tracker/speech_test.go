package floor

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"floorwatch/internal/wire/mcpt"
)

const t103 = 4 * time.Second

func TestSilenceEndsABurstAtItsLastPacket(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a"), "a")
	l.at(40).hears(1000, 1).at(4999).shows("a")
	l.at(5000).shows("idle")
	l.recorded("a 0-1000 timeout")
}

func TestAnUnannouncedStreamIsANewUnknownTalker(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a"), "a")
	l.hears(1000, 1).at(1020).hears(1020, 2).shows("?")
	l.at(1040).hears(1040, 1).hears(3000, 2).shows("?")
	l.gets(idle(), "idle")
	l.recorded("a 0-1020 superseded; ? 1020-3000 released")
}

func TestTwoStreamsAtOnceAreTwoTalkers(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a"), "a")
	l.hears(1000, 1).hears(2000, 1, 2).shows("a ?")
	l.gets(taken("b", mcpt.DualFloor, mcpt.AudioSSRC(2)), "a b")
	l.recorded("a 0-; b 1000-")
}

func TestSpeechThatOvertakesItsTaken(t *testing.T) {
	for name, c := range map[string]struct {
		lead  int
		taken mcpt.Message
	}{
		"named by SSRC":       {2000, taken("a", mcpt.AudioSSRC(1))},
		"just ahead":          {40, taken("a")},
		"far ahead, going on": {2000, taken("a")},
	} {
		t.Run(name, func(t *testing.T) {
			l := listen(t, t103)
			l.hears(c.lead, 1).shows("?")
			l.gets(c.taken, "a")
			l.hears(3000, 1).gets(idle(), "idle")
			l.recorded("a 0-3000 released")
		})
	}
}

func TestATakenDoesNotNameThePreviousTalkersSpeech(t *testing.T) {
	l := listen(t, t103)
	l.hears(1000, 1).gets(taken("b"), "b")
	l.at(1020).hears(1020, 1).at(1040).hears(2000, 2).shows("b")
	l.recorded("? 0-1000 superseded; b 1000-")
}

func TestLatePacketsBelongToTheBurstThatEnded(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a"), "a")
	l.hears(1000, 1).gets(taken("b"), "b")
	if burst := l.at(1040).Speech(1, l.now); burst != 1 {
		t.Errorf("a's last packet went to burst %d", burst)
	}
	l.hears(2000, 2).gets(idle(), "idle")
	l.at(2100).hears(2100, 2).shows("idle")
	l.recorded("a 0-1000 superseded; b 1000-2000 released")
}

func TestAServerThatGivesEveryTalkerOneSSRC(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a", mcpt.AudioSSRC(1)), "a")
	l.hears(1000, 9).gets(taken("b", mcpt.AudioSSRC(2)), "b")
	if burst := l.at(1020).Speech(9, l.now); burst != 2 {
		t.Errorf("b's first packet went to burst %d", burst)
	}
	l.hears(2000, 9).shows("b")
}

func TestAServerThatKeepsItsWordIsHeldToIt(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a", mcpt.AudioSSRC(1)), "a")
	l.hears(1000, 1).at(2000).gets(taken("b", mcpt.AudioSSRC(2)), "b")
	if burst := l.at(2020).Speech(3, l.now); burst != 0 {
		t.Errorf("the tail of a turn whose Taken was lost went to burst %d", burst)
	}
	l.at(2500).hears(4000, 4).shows("?")
	l.recorded("a 0-2000 superseded; b 2000-2500 superseded; ? 2500-")
}

func TestAStreamIsNotGuessedBetweenTwoTalkers(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("b", mcpt.MultiTalker, mcpt.GrantedUsers{"a", "b"}), "a b")
	l.hears(100, 5).shows("a b ?")
}

func TestAStormOfStreamsIsBounded(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a", mcpt.MultiTalker, mcpt.AudioSSRC(1)), "a")
	for ssrc := range uint32(1000) {
		l.Speech(ssrc+1, l.now)
	}
	if talkers := l.Picture().Talkers; len(talkers) > MaxTalkers || talkers[0].UserID != "a" {
		t.Errorf("%d talkers, first %q", len(talkers), talkers[0].UserID)
	}
}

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
		config.OffNetwork, config.NonControlling, config.Members = mode == 1, mode == 2, []Member{{UserID: "a", Queueing: true}}
		s, now, bursts, live := NewStation(config), epoch, ledger{}, map[string]bool{}
		call := Call{SSRC: 99, HasMedia: rapid.Bool().Draw(t, "media"), Queueing: rapid.Bool().Draw(t, "queueing")}
		s.Join(call, now)
		drain := func() {
			effects := s.Drain()
			bursts.save(t, effects.Bursts)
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
				now = Earliest(latest(s.Deadline(), now), end)
				if s.Deadline().IsZero() {
					now = end
				}
				if s.Tick(now); due(s.Deadline(), now) {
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
				s.Press(wish(holder.Draw(t, "who"), Level(rapid.IntRange(0, 2).Draw(t, "level"))), now)
			},
			"speak":   func(t *rapid.T) { s.Speak(holder.Draw(t, "who"), now) },
			"release": func(t *rapid.T) { s.Release(holder.Draw(t, "who"), now) },
			"cut off": func(*rapid.T) { s.CutOff(uint64(now.UnixMilli()), wish("z", LevelPriority), "", now) },
			"rejoin":  func(*rapid.T) { s.Leave(CallEnded, StateIdle, "over", now); s.Join(call, now) },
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
