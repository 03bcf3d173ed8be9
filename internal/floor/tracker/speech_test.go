package tracker

import (
	"testing"
	"time"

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

func TestAStrangersStreamLosesTheNameWhenTheAnnouncedOneComes(t *testing.T) {
	begun := func() (*listener, int64) {
		l := listen(t, t103)
		l.gets(taken("a", mcpt.AudioSSRC(11), mcpt.FunctionalAlias("r")), "a/r")
		return l, l.at(20).hears(300, 99).Speech(99, l.now)
	}
	l, strangers := begun()
	hers := l.at(320).Speech(11, l.now)
	l.hears(2000, 11).gets(idle(), "idle")
	l.recorded("? 20-320 superseded; a/r 0-2000 released")
	if got := l.bursts[hers]; l.bursts[strangers].Announced() || got.UserID != "a" || *got.SSRC != 11 {
		t.Errorf("the stranger's speech is in %+v, and hers in %+v", l.bursts[strangers], got)
	}

	l, _ = begun()
	l.hears(2000, 99).gets(idle(), "idle")
	l.recorded("a/r 0-2000 released")

	l, _ = begun()
	l.gets(taken("b", mcpt.AudioSSRC(99)), "b")
	l.recorded("b 20-; a/r 0-300 superseded")

	l = listen(t, t103)
	l.gets(taken("a"), "a")
	l.hears(300, 99).gets(taken("a", mcpt.AudioSSRC(11)), "a")
	l.at(320).hears(2000, 11).recorded("? 0-320 superseded; a 0-")
}

func TestAStrayStreamDoesNotEndAPausingTalker(t *testing.T) {
	for name, c := range map[string]struct {
		taken      mcpt.Message
		strayUntil int
		meanwhile  string
		want       string
	}{
		"one packet":        {taken("a", mcpt.AudioSSRC(11)), 1020, "a", "a 0-4000 released; ? 1020-1020 timeout"},
		"half a second":     {taken("a", mcpt.AudioSSRC(11)), 1520, "?", "a 0-4000 released; ? 1020-4000 released"},
		"no SSRC announced": {taken("a"), 1020, "?", "a 0-4000 released; ? 1020-4000 released"},
	} {
		t.Run(name, func(t *testing.T) {
			l := listen(t, t103)
			l.gets(c.taken, "a")
			l.hears(1000, 11).at(1020).hears(c.strayUntil, 99).at(2400).shows(c.meanwhile)
			if burst := l.at(2500).Speech(11, l.now); burst != 1 {
				t.Errorf("her speech went on in burst %d", burst)
			}
			l.hears(4000, 11).gets(idle(), "idle")
			l.recorded(c.want)
		})
	}
}

func TestAStreamThatLastsDisplacesTheAnnouncedOne(t *testing.T) {
	l := listen(t, t103)
	l.gets(taken("a", mcpt.AudioSSRC(11)), "a")
	l.hears(1000, 11).at(1020).hears(6000, 99).shows("?")
	l.recorded("a 0-1020 superseded; ? 1020-")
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
