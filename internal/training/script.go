package training

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/voices"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// callControl is the signalling that surrounds a group's talk.
type callControl interface {
	// Open is called before a round of talk, and Hang after it.
	Open(ctx context.Context, caller groupcall.Station)
	Hang(ctx context.Context)
	// Declare puts the group into emergency or imminent peril, or with 0 takes it out.
	Declare(ctx context.Context, state mcpt.Indicator, by groupcall.Station, at mcpt.Location)
	Alert(ctx context.Context, raised bool, by groupcall.Station, at mcpt.Location)
}

// unsignalled is the call control of a static group: its call is always up.
type unsignalled struct{ call *groupcall.Call }

func (unsignalled) Open(context.Context, groupcall.Station) {}
func (unsignalled) Hang(context.Context)                    {}

func (unsignalled) Alert(context.Context, bool, groupcall.Station, mcpt.Location) {}

func (u unsignalled) Declare(_ context.Context, state mcpt.Indicator, _ groupcall.Station, _ mcpt.Location) {
	u.call.SetStanding(state)
}

// script plays one group's radios.
type script struct {
	group
	call    *groupcall.Call
	control callControl
	radios  []*groupcall.Radio
	random  *rand.Rand
	// cue tells the script that its trouble is due.
	cue    chan struct{}
	speech map[string][][]byte
}

// newScript returns a script that lacks its radios.
func newScript(g group, call *groupcall.Call, seed uint64) *script {
	return &script{
		group: g, call: call, control: unsignalled{call},
		random: rand.New(rand.NewPCG(seed, 1)), cue: make(chan struct{}, 1), speech: map[string][][]byte{},
	}
}

func (s *script) play(ctx context.Context) error {
	s.pause(ctx, s.opens+0.5, s.opens+0.9)
	for ctx.Err() == nil {
		s.control.Open(ctx, s.radios[s.talk[0].by].Station)
		for i, l := range s.talk {
			length, err := s.say(ctx, l)
			if err != nil {
				return err
			}
			if i+1 < len(s.talk) && s.talk[i+1].eager {
				s.pause(ctx, length.Seconds()*0.3, length.Seconds()*0.5)
				continue
			}
			s.awaitSilence(ctx)
			s.pause(ctx, 0.6, 1.5)
		}
		s.pause(ctx, s.lull/4, s.lull/2)
		s.control.Hang(ctx)
		select {
		case <-s.cue:
			if err := s.raiseAlarm(ctx); err != nil {
				return err
			}
		case <-ctx.Done():
		case <-time.After(between(s.random, s.lull/8, s.lull/2)):
		}
	}
	return nil
}

// say presses a radio's key, and returns how long it has to speak.
func (s *script) say(ctx context.Context, l line) (time.Duration, error) {
	if s.speech[l.clip] == nil {
		pcm, err := voices.Speech(l.clip)
		if err != nil {
			return 0, err
		}
		if s.speech[l.clip], err = s.call.Encode(pcm); err != nil {
			return 0, err
		}
	}
	if ctx.Err() == nil {
		s.radios[l.by].Press(groupcall.Turn{
			Priority: cmp.Or(l.priority, routine), Kind: l.kind, Location: s.crew[l.by].at(time.Now()), Speech: s.speech[l.clip],
		})
	}
	return time.Duration(len(s.speech[l.clip])) * audio.FrameDuration, nil
}

// raiseAlarm declares the group's trouble, says it twice, and stands down.
func (s *script) raiseAlarm(ctx context.Context) error {
	who, where := s.radios[s.trouble.by].Station, s.crew[s.trouble.by].at(time.Now())
	if s.alerts {
		s.control.Alert(ctx, true, who, where)
		s.pause(ctx, 2, 3)
	}
	for round := range 2 {
		if _, err := s.say(ctx, s.trouble); err != nil {
			return err
		}
		// Declared only once the radio has the floor, or the emergency would be put down to whoever was talking.
		if round == 0 {
			s.awaitTurn(ctx, s.radios[s.trouble.by])
			s.control.Declare(ctx, s.trouble.kind, who, where)
		}
		s.awaitSilence(ctx)
		s.pause(ctx, 6, 10)
	}
	s.awaitSilence(ctx)
	s.control.Declare(ctx, 0, who, where)
	if s.alerts {
		s.control.Alert(ctx, false, who, where)
	}
	s.pause(ctx, 2, 4)
	return nil
}

const glance = 100 * time.Millisecond

// The first glance waits, because a request that goes through the console takes a moment to arrive.
func (s *script) awaitSilence(ctx context.Context) {
	for busy := true; busy && ctx.Err() == nil; busy = s.call.Busy() {
		sleep(ctx, glance)
	}
}

func (s *script) awaitTurn(ctx context.Context, radio *groupcall.Radio) {
	for ctx.Err() == nil && radio.State() == groupcall.Waiting {
		sleep(ctx, glance)
	}
}

func (s *script) pause(ctx context.Context, least, most float64) {
	sleep(ctx, between(s.random, least, most))
}

func between(random *rand.Rand, leastSeconds, mostSeconds float64) time.Duration {
	return time.Duration((leastSeconds + random.Float64()*(mostSeconds-leastSeconds)) * float64(time.Second))
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
