package tracker

import (
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/wire/mcpt"
)

var taken, idle, by = floortest.Taken, floortest.Idle, floortest.By

type listener struct {
	*testing.T
	*Tracker
	now    time.Time
	bursts floortest.Ledger
}

func listen(t *testing.T, silence time.Duration) *listener {
	return &listener{t, New(Config{Silence: silence, MaxTalk: time.Minute, NextID: floortest.Counter()}), floortest.Epoch, floortest.Ledger{}}
}

func (l *listener) at(ms int) *listener {
	l.now = floortest.Epoch.Add(time.Duration(ms) * time.Millisecond)
	for floor.Due(l.Tracker.Deadline(), l.now) {
		l.Tick(l.Tracker.Deadline())
	}
	return l
}

func (l *listener) gets(m mcpt.Message, want string) {
	l.Helper()
	l.Message(m, l.now)
	l.shows(want)
}

// hears sends a packet of each stream every 20 ms until the given time.
func (l *listener) hears(until int, ssrcs ...uint32) *listener {
	for ms := int(l.now.Sub(floortest.Epoch).Milliseconds()); ms <= until; ms += 20 {
		for _, ssrc := range ssrcs {
			l.at(ms).Speech(ssrc, l.now)
		}
	}
	return l
}

func (l *listener) shows(want string) {
	l.Helper()
	if got := floortest.Shown(l.Picture()); got != want {
		l.Errorf("at %v the tile shows %q, want %q", l.now.Sub(floortest.Epoch), got, want)
	}
}

func (l *listener) recorded(want string) {
	l.Helper()
	l.bursts.Save(l, l.Changes())
	if got := l.bursts.String(); got != want {
		l.Errorf("history is\n %s\nwant\n %s", got, want)
	}
}

func TestHandOverWithoutIdle(t *testing.T) {
	l := listen(t, 0)
	l.shows("unknown")
	l.gets(taken("a", mcpt.FunctionalAlias("engine")), "a/engine")
	l.at(1000).gets(taken("b"), "b")
	l.at(2000).gets(idle(), "idle")
	l.recorded("a/engine 0-1000 superseded; b 1000-2000 released")
	if last := l.Picture().Last; last.UserID != "b" || last.Duration != time.Second {
		t.Errorf("last talker %+v", last)
	}
}

func TestRepeatsAreOneBurst(t *testing.T) {
	l := listen(t, 0)
	l.gets(taken("a", mcpt.Sequence(1)), "a")
	l.at(100).gets(taken("a", mcpt.Sequence(1)), "a")
	l.at(200).gets(taken("a", mcpt.Sequence(2), mcpt.FunctionalAlias("r"), mcpt.EmergencyCall, mcpt.At(10, 20)), "a/r")
	l.at(300).gets(idle(mcpt.Sequence(3)), "idle")
	l.at(1300).gets(idle(mcpt.Sequence(4)), "idle")
	l.recorded("a/r 0-300 released")
	if b := l.bursts[1]; !b.Indicators.Has(floor.Emergency) || b.Location == nil {
		t.Errorf("the repeat's news was lost: %+v", b)
	}
}

func TestLostIdle(t *testing.T) {
	l := listen(t, 0)
	l.gets(taken("a", mcpt.AudioSSRC(1)), "a")
	l.at(1000).gets(taken("a", mcpt.AudioSSRC(2), mcpt.FunctionalAlias("r")), "a/r")
	l.at(2000).gets(taken("a", mcpt.FunctionalAlias("s")), "a/s")
	l.at(61999).shows("a/s")
	l.at(62000).shows("idle")
	l.recorded("a 0-1000 superseded; a/r 1000-2000 superseded; a/s 2000-62000 timeout")
}

func TestPrivateTalkersCarryNoName(t *testing.T) {
	l := listen(t, 0)
	l.gets(taken("a", mcpt.FunctionalAlias("r")), "a/r")
	l.at(100).gets(taken("", mcpt.AudioSSRC(1)), "private")
	l.at(200).gets(taken("sip:anonymous@invalid.invalid", mcpt.AudioSSRC(2)), "private")
	l.at(300).gets(taken("anonymous@anonymous.invalid", mcpt.AudioSSRC(2)), "private")
	l.recorded("a/r 0-100 superseded; private 100-200 superseded; private 200-")
	l.gets(taken("", mcpt.FunctionalAlias("unit")), "private/unit")
	l.gets(taken(""), "private")
}

func TestSequenceNumbers(t *testing.T) {
	from := func(server uint32, m mcpt.Message) mcpt.Message { m.SSRC = server; return m }
	n := func(user string, number uint16) mcpt.Message { return taken(user, mcpt.Sequence(number)) }
	l := listen(t, 0)
	l.gets(n("a", 65534), "a")
	l.gets(n("wrapped", 1), "wrapped")
	l.gets(n("overtaken", 65535), "wrapped")
	l.gets(idle(mcpt.Sequence(0)), "wrapped")
	l.gets(n("gap", 500), "gap")
	l.gets(n("same-number", 500), "same-number")
	l.gets(taken("unnumbered"), "unnumbered")
	l.gets(n("restart-at-one", 1), "restart-at-one")
	l.gets(n("b", 900), "b")
	l.gets(n("stale", 400), "b")
	l.gets(n("stale", 401), "b")
	l.gets(n("third-in-a-row", 402), "third-in-a-row")
	l.at(3001).gets(n("after-quiet", 300), "after-quiet")
	l.gets(from(7, n("new-server", 200)), "new-server")
}

func TestAnOldNumberThatCannotHaveBeenOvertakenIsARestart(t *testing.T) {
	l := listen(t, 0)
	l.gets(taken("a", mcpt.Sequence(11)), "a")
	l.gets(idle(mcpt.Sequence(12)), "idle")
	for range staleRunLimit {
		l.gets(taken("a", mcpt.Sequence(11)), "idle")
	}
	l.gets(taken("used-number", mcpt.Sequence(11)), "used-number")
	l.gets(idle(mcpt.Sequence(20)), "idle")
	l.at(2000).gets(idle(mcpt.Sequence(21)), "idle")
	l.at(4000).gets(taken("passed-long-ago", mcpt.Sequence(15)), "passed-long-ago")
	l.at(70_000).shows("idle")
	l.gets(taken("passed-long-ago", mcpt.Sequence(15)), "passed-long-ago")
}

func TestDualFloor(t *testing.T) {
	l := listen(t, 0)
	l.gets(taken("a"), "a")
	l.at(1000).gets(taken("boss", mcpt.DualFloor), "a boss")
	if !l.Picture().Indicators.Has(floor.DualFloor) {
		t.Error("the dual floor is not indicated")
	}
	l.at(2000).gets(idle(mcpt.DualFloor), "a")
	if l.Picture().Indicators.Has(floor.DualFloor) {
		t.Error("the dual floor is still indicated")
	}
	l.at(4000).gets(taken("boss", mcpt.DualFloor), "a boss")
	l.at(5000).gets(idle(), "boss")
	l.at(6000).gets(idle(), "idle")
	l.recorded("a 0-5000 released; boss 1000-2000 released; boss 4000-6000 released")

	l.gets(taken("a"), "a")
	l.gets(taken("boss", mcpt.DualFloor), "a boss")
	l.gets(idle(), "boss")
	l.gets(idle(mcpt.DualFloor), "idle")
}

func TestMultiTalker(t *testing.T) {
	l := listen(t, 0)
	l.gets(taken("a", mcpt.MultiTalker, mcpt.FunctionalAlias("r")), "a/r")
	l.at(100).gets(taken("b", mcpt.MultiTalker, mcpt.FunctionalAlias("s"), mcpt.GrantedUsers{"a", "b", "", ""},
		mcpt.SSRCs{1, 2, 3}, mcpt.FunctionalAliases{"r"}, mcpt.Locations{{}, mcpt.At(-45, 90)}), "a/r b/s private private")
	if talkers := l.Picture().Talkers; talkers[0].Location != nil || *talkers[1].Location != (floor.Location{Lat: -45, Lon: 90}) {
		t.Errorf("locations %v, %v", talkers[0].Location, talkers[1].Location)
	}
	l.at(200).gets(mcpt.New(mcpt.ReleaseMultiTalker, mcpt.UserID("a")), "b/s private private")
	l.at(300).gets(mcpt.New(mcpt.ReleaseMultiTalker, mcpt.AudioSSRC(3)), "b/s private")
	l.gets(mcpt.New(mcpt.ReleaseMultiTalker, mcpt.UserID("nobody")), "b/s private")
	l.at(400).gets(taken("c", mcpt.GrantedUsers{"b", "c"}), "b/s c")
	l.at(500).gets(idle(mcpt.MultiTalker), "idle")
	l.recorded("a/r 0-200 released; b/s 100-500 released; private 100-300 released; private 100-400 released; c 400-500 released")
}

func TestOctetsThatAreNotTextStayDistinct(t *testing.T) {
	l := listen(t, 0)
	l.gets(taken("\x00\xff1"), `\x00\xff1`)
	l.gets(taken("\x00\xfe1", mcpt.FunctionalAlias("<é>")), `\x00\xfe1/<é>`)
}

func TestABurstKeepsTheNameThatItHad(t *testing.T) {
	name := "Engine 7"
	tracker := New(Config{NextID: floortest.Counter(), Name: func(string, string) string { return name }})
	tracker.Message(taken("a"), floortest.Epoch)
	name = "Engine 9"
	tracker.Message(taken("a"), floortest.Epoch)
	tracker.End(floor.CallEnded, floortest.Epoch)
	if p := tracker.Picture(); p.Last.Name != "Engine 7" || p.Last.EndReason != floor.CallEnded || p.State != floor.StateUnknown {
		t.Errorf("%+v, last %+v", p, p.Last)
	}
}

func TestAFloorOnlyListenerFollowsTheGrants(t *testing.T) {
	l := listen(t, 0)
	l.config.OffNetwork = true
	toB := by(1, mcpt.Granted, "b", mcpt.AudioSSRC(2))
	l.gets(by(1, mcpt.Taken, "a"), "a")
	l.gets(toB, "b")
	l.at(50).gets(by(2, mcpt.Granted, "c", mcpt.AudioSSRC(3)), "c")
	l.at(80).gets(toB, "c")
	l.gets(by(3, mcpt.Release, "c"), "idle")
	l.at(200).gets(by(1, mcpt.Taken, "a"), "a")
	l.gets(toB, "b")

	l.gets(by(2, mcpt.Granted, "a"), "a")
	l.gets(by(1, mcpt.Granted, "new"), "new")
	l.gets(by(1, mcpt.Release, "a"), "new")
	l.gets(by(9, mcpt.Release, "new"), "idle")
}

func TestAnAliasClaimedThroughARelayLendsNoNameInACapture(t *testing.T) {
	o := NewObserver(Config{NextID: floortest.Counter(), Name: func(_, alias string) string { return map[string]string{"bo": "Bo Berg"}[alias] }})
	track := mcpt.TrackInfo{References: []uint32{7}}
	o.Message(0, mcpt.New(mcpt.Request, mcpt.UserID("m"), mcpt.FunctionalAlias("bo"), track), floortest.Epoch)
	o.Message(0, mcpt.New(mcpt.Granted, track), floortest.Epoch)
	o.End(floor.CallEnded, floortest.Epoch.Add(time.Second))
	if ended, _ := o.Drain(); len(ended) != 1 || ended[0].UserID != "m" || ended[0].Name != "" {
		t.Errorf("%+v", ended)
	}
}
