package patch

import (
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/voice"
	"floorwatch/internal/wire/audio"
)

// bench is a bridge from group a to group b, on a clock that the test turns.
type bench struct {
	*bridge
	now      time.Time
	report   func(floor.Outcome)
	held     bool
	sent     []int16
	position int64
}

func (b *bench) Press(_ string, _ floor.Press, report func(floor.Outcome)) error {
	b.report, b.held = report, true
	return nil
}
func (b *bench) Renew(string, string, time.Duration) {}
func (b *bench) Release(string, string)              { b.held = false }
func (b *bench) Speak(_ string, pcm []int16)         { b.sent = append(b.sent, pcm[0]) }
func (b *bench) Raise(string, floor.Concern)         {}
func (b *bench) Resolve(string, string)              {}

func newBench(protected bool) *bench {
	b := &bench{now: time.Unix(1000, 0)}
	options := Options{Legs: b, Record: func(floor.Event) {}}
	b.bridge = newBridge(Patch{Groups: []string{"a", "b"}}, options, func(input func(time.Time)) { input(b.now) }, func(map[string]string) {})
	b.see(floor.Picture{Group: "b", HasMedia: true}, b.now)
	talker := floor.Burst{ID: 1, Start: b.now, Talker: floor.Talker{UserID: "sip:engine@example.org"}}
	b.see(floor.Picture{Group: "a", HasMedia: true, Talkers: []floor.Burst{talker}, Protected: floor.Protected{Media: protected}}, b.now)
	b.advance(b.now)
	return b
}

func (b *bench) wait(frames int) {
	for range frames {
		b.now = b.now.Add(audio.FrameDuration)
		b.advance(b.now)
	}
}

func (b *bench) say(frames int, level int16) {
	for range frames {
		b.hear(voice.Speech{Group: "a", Burst: 1, Position: b.position, PCM: slices.Repeat([]int16{level}, audio.FrameSamples)}, b.now)
		b.position += audio.FrameSamples
		b.advance(b.now)
		b.wait(1)
	}
}

func (b *bench) count(level int16) int {
	return len(slices.DeleteFunc(slices.Clone(b.sent), func(l int16) bool { return l != level }))
}

func TestStoredSpeechKeepsItsPaceAndCatchesUpInAPause(t *testing.T) {
	b := newBench(false)
	b.say(25, 1000)
	b.report(floor.Outcome{Kind: floor.OutcomeGranted})
	if b.say(5, 1000); len(b.sent) > 11 {
		t.Errorf("%d frames left in the time of 5", len(b.sent))
	}
	b.say(50, 0)
	b.say(10, 2000)
	if b.count(1000) != 30 || b.count(2000) != 10 {
		t.Errorf("after a pause of a second, these had left: %v", b.sent)
	}
	b.see(floor.Picture{Group: "a", HasMedia: true}, b.now)
	if b.wait(20); b.held || b.advance(b.now) {
		t.Error("the patch is still at work after the talker's end")
	}
}

func TestASilentTalkersFloorIsKept(t *testing.T) {
	b := newBench(false)
	b.report(floor.Outcome{Kind: floor.OutcomeGranted})
	if b.wait(100); b.count(0) != 90 {
		t.Errorf("%d frames of silence in 2 s", b.count(0))
	}
}

func TestSpeechDoesNotWaitForEver(t *testing.T) {
	b := newBench(false)
	b.report(floor.Outcome{Kind: floor.OutcomeQueued})
	b.say(501, 1000)
	b.report(floor.Outcome{Kind: floor.OutcomeGranted})
	if b.say(1, 1000); b.held || len(b.sent) > 0 || !strings.Contains(b.problems["b"], "not free within 10s") {
		t.Errorf("held: %t, %d frames sent, problem %q", b.held, len(b.sent), b.problems["b"])
	}
}

func TestAGroupThatBecomesProtectedIsNotRepeatedInClear(t *testing.T) {
	b := newBench(true)
	if b.say(5, 1000); b.held || !strings.Contains(b.problems["b"], "encrypted") {
		t.Errorf("held: %t, problem %q", b.held, b.problems["b"])
	}
}

func TestARingOfPatchesIsBroken(t *testing.T) {
	b := newBench(false)
	laps := 0
	for ; b.held && laps < 2*maxLaps; laps++ {
		next := floor.Burst{ID: int64(laps + 2), Start: b.now, Talker: floor.Talker{UserID: "sip:console-3@example.org"}}
		b.see(floor.Picture{Group: "a", HasMedia: true, Talkers: []floor.Burst{next}}, b.now)
		b.wait(20)
	}
	if laps != maxLaps || !strings.Contains(b.problems["b"], "would loop") {
		t.Errorf("%d laps, problem %q", laps, b.problems["b"])
	}
}
