package patch

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/voice"
)

const (
	// namePatience is how long speech waits for the Floor Taken that it overtook.
	namePatience = 200 * time.Millisecond
	// strayPatience is how long speech is kept for a burst that no picture shows.
	strayPatience = 2 * time.Second
	// maxTurns bounds the turns that one patch follows, and maxSuspects the talkers that it remembers.
	maxTurns    = 64
	maxSuspects = 256
	// Another patch takes the floor within echoWindow of the speech that it repeats. It is remembered for echoMemory.
	echoWindow = 200 * time.Millisecond
	echoMemory = time.Minute
	// maxLaps is how many turns running one talker has in that way before being taken for a ring of patches.
	maxLaps = 20
)

// A bridge decides what one patch repeats, and where. It has no clock, and belongs to one goroutine.
type bridge struct {
	patch   Patch
	options Options
	// later runs an input on that goroutine, and show is given the legs' problems when they change.
	later func(input func(now time.Time))
	show  func(problems map[string]string)

	legs     []*leg
	turns    map[int64]*turn
	problems map[string]string
	busyAt   time.Time
	suspects map[string]suspect
	// laps counts the turns that lapping has had, one hard upon another.
	lapping string
	laps    int
}

// A turn is one burst on one of the groups.
type turn struct {
	group string
	// burst is zero until a picture has shown it.
	burst        floor.Burst
	began, ended time.Time
	// judged is set once the legs have been given it, or it has been found not to be for them.
	judged bool
	// protected stays set once its group's speech has been encrypted, since the speech outlasts the call.
	protected bool
	// early is its speech until then, and next the position at which more speech would follow without a pause.
	early []piece
	next  int64
}

// A suspect has taken a floor just when the patch was repeating someone.
type suspect struct {
	group  string
	at     time.Time
	echoes bool
}

func newBridge(patch Patch, options Options, later func(func(time.Time)), show func(map[string]string)) *bridge {
	b := &bridge{
		patch: patch, options: options, later: later, show: show,
		turns: map[int64]*turn{}, problems: map[string]string{}, suspects: map[string]suspect{},
	}
	for i, group := range patch.Groups {
		b.legs = append(b.legs, &leg{bridge: b, group: group, holder: fmt.Sprintf("patch:%d:%d", patch.ID, i)})
	}
	return b
}

func (b *bridge) legOn(group string) *leg { return b.legs[slices.Index(b.patch.Groups, group)] }

func (b *bridge) turnOf(group string, burst int64, now time.Time) *turn {
	if b.turns[burst] == nil && len(b.turns) < maxTurns {
		b.turns[burst] = &turn{group: group, began: now}
	}
	return b.turns[burst]
}

func (b *bridge) see(picture floor.Picture, now time.Time) {
	b.legOn(picture.Group).picture = picture
	for _, t := range b.turns {
		if t.group == picture.Group && t.burst.ID != 0 && t.ended.IsZero() {
			t.ended = now
		}
	}
	for _, burst := range picture.Talkers {
		if t := b.turnOf(picture.Group, burst.ID, now); t != nil {
			t.burst, t.ended, t.protected = burst, time.Time{}, t.protected || picture.Protected.Media
		}
	}
}

func (b *bridge) hear(speech voice.Speech, now time.Time) {
	t := b.turnOf(speech.Group, speech.Burst, now)
	if t == nil {
		return
	}
	p := piece{pcm: speech.PCM, heard: now, afterPause: t.next != 0 && speech.Position > t.next}
	t.next = speech.Position + int64(len(speech.PCM))
	if !t.judged && len(t.early) < maxPieces {
		t.early = append(t.early, p)
	}
	for _, l := range b.legs {
		l.hear(t, p)
	}
}

// advance does what is due, and reports whether more will be without any further input.
func (b *bridge) advance(now time.Time) (busy bool) {
	for _, id := range slices.Sorted(maps.Keys(b.turns)) {
		switch t := b.turns[id]; {
		case t.burst.ID == 0:
			if now.Sub(t.began) > strayPatience {
				delete(b.turns, id)
			}
		case !t.judged:
			if t.burst.Announced() || now.Sub(t.began) >= namePatience {
				b.judge(t, now)
			}
		case t.over(now):
			delete(b.turns, id)
		}
	}
	for _, l := range b.legs {
		if l.advance(now); len(l.queue) > 0 {
			b.busyAt, busy = now, true
		}
	}
	return busy || len(b.turns) > 0
}

// over leaves time for the last packets, which a Floor Idle can overtake.
func (t *turn) over(now time.Time) bool {
	return !t.ended.IsZero() && now.Sub(t.ended) > floor.StragglerWindow
}

func (t *turn) inDistress() bool { return t.burst.Indicators.Has(floor.InDistress) }

func (t *turn) who() string {
	return cmp.Or(t.burst.UserID, t.burst.Alias, "an unnamed talker")
}

func (b *bridge) own(t *turn) bool {
	return t.burst.Dispatcher != "" || t.burst.UserID != "" && t.burst.UserID == b.legOn(t.group).picture.OwnID
}

func (b *bridge) judge(t *turn, now time.Time) {
	early := t.early
	if t.judged, t.early = true, nil; b.own(t) {
		return
	}
	echoes := b.echoes(t, now)
	for _, l := range b.legs {
		switch {
		case l.group == t.group:
		case echoes:
			l.miss(t, "the talker seems to be another console's patch, which would loop", now)
		default:
			l.take(&repetition{turn: t, pieces: slices.Clone(early)}, now)
		}
	}
}

// echoes finds another console's patch of the same groups, which would send each turn back for ever.
// Nobody else takes the floor on two of the groups, each time just as somebody is being repeated.
func (b *bridge) echoes(t *turn, now time.Time) bool {
	maps.DeleteFunc(b.suspects, func(_ string, s suspect) bool { return now.Sub(s.at) > echoMemory })
	if t.inDistress() || now.Sub(b.busyAt) > echoWindow || b.copied(t) {
		b.laps = 0
		return false
	}
	if b.lapped(t) {
		return true
	}
	if t.burst.UserID == "" {
		return false
	}
	s, known := b.suspects[t.burst.UserID]
	s = suspect{group: t.group, at: now, echoes: s.echoes || known && s.group != t.group}
	if known || len(b.suspects) < maxSuspects {
		b.suspects[t.burst.UserID] = s
	}
	return s.echoes
}

// lapped finds speech that goes round through several consoles' patches. Leaving one turn out ends that.
func (b *bridge) lapped(t *turn) bool {
	if b.lapping != t.who() {
		b.lapping, b.laps = t.who(), 0
	}
	b.laps++
	return b.laps%maxLaps == 0
}

// carries reports whether the network itself has the turn on a group, as it does in a regroup.
func (b *bridge) carries(group string, t *turn) bool {
	for _, other := range b.turns {
		if other.group == group && other != t && other.burst.Start.Equal(t.burst.Start) && other.burst.CouldBe(t.burst.Talker) {
			return true
		}
	}
	return false
}

func (b *bridge) copied(t *turn) bool {
	return slices.ContainsFunc(b.patch.Groups, func(group string) bool { return b.carries(group, t) })
}

func (b *bridge) setProblem(group, problem string) {
	if b.problems[group] == problem {
		return
	}
	if b.problems[group] = problem; problem == "" {
		delete(b.problems, group)
		b.options.Legs.Resolve(group, causeMissed)
	}
	b.show(b.problems)
}

func (b *bridge) close(now time.Time) {
	for _, l := range b.legs {
		for len(l.queue) > 0 {
			l.giveUp(l.queue[0], "the patch was ended", now)
		}
	}
}
