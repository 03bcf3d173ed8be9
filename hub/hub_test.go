package hub

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"floorwatch/internal/floor"
)

type testScreen struct {
	behind atomic.Bool
	mu     sync.Mutex
	frames []string
}

func (s *testScreen) Behind() bool { return s.behind.Load() }

func (s *testScreen) Send(frame []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.frames = append(s.frames, string(frame))
}

// take returns the frames sent since it was last called, once the fan-out has come to rest.
func (s *testScreen) take() []string {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	frames := s.frames
	s.frames = nil
	return frames
}

func (s *testScreen) want(t *testing.T, frames ...string) {
	t.Helper()
	if got := s.take(); !slices.Equal(got, frames) {
		t.Fatalf("frames %q, want %q", got, frames)
	}
}

var inWords = Audience{Key: "words", Frame: func(u Update) []byte {
	var words []string
	if u.Full {
		words = append(words, "full")
	}
	for _, group := range u.Groups {
		words = append(words, group.Group+"="+group.Name)
	}
	for _, ended := range u.Ended {
		words = append(words, fmt.Sprintf("ended:%d@%s", ended.ID, ended.GroupName))
	}
	if u.Notices != nil && !u.Full {
		words = append(words, fmt.Sprintf("notices:%v", u.Notices))
	}
	for _, board := range u.Boards {
		words = append(words, fmt.Sprintf("%s:%v", board.Name, board.Content))
	}
	if u.Heartbeat {
		words = append(words, "beat")
	}
	if words == nil {
		return nil
	}
	return []byte(strings.Join(words, " "))
}}

func hubOf(groups ...string) *Hub {
	h := New()
	h.SetGroups(groups)
	return h
}

func watch(t *testing.T, h *Hub, audience Audience) (*testScreen, *Subscription) {
	screen := &testScreen{}
	subscription := h.Subscribe(audience, screen)
	t.Cleanup(subscription.Close)
	return screen, subscription
}

func TestScreenGetsEverythingAndThenChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := hubOf("b", "a")
		h.Publish(floor.Picture{Group: "a", Name: "1"})
		screen, _ := watch(t, h, inWords)
		screen.want(t, "full b=b a=1")

		h.Publish(floor.Picture{Group: "b", Name: "2"})
		screen.want(t, "b=2")
		h.Publish(floor.Picture{Group: "stranger"})
		screen.want(t)
		h.Ended(floor.Burst{ID: 7, Group: "b"})
		screen.want(t)
		h.Publish(floor.Picture{Group: "b", Name: "3"})
		screen.want(t, "b=3 ended:7@2")
		h.SetNotice("disk", "full")
		screen.want(t, "notices:[full]")
		h.SetNotice("disk", "full")
		screen.want(t)
		h.SetNotice("disk", "")
		screen.want(t, "notices:[]")
		time.Sleep(heartbeatInterval)
		screen.want(t, "beat")
	})
}

func TestNewGroupIsUnknownAndKeptGroupKeepsItsPicture(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := hubOf("a", "b")
		h.Publish(floor.Picture{Group: "b", Name: "kept", State: floor.StateIdle})
		screen, _ := watch(t, h, inWords)
		screen.take()

		h.SetGroups([]string{"c", "b"})
		screen.want(t, "full c=c b=kept")
		if picture, _ := h.Picture("c"); picture.State != floor.StateUnknown {
			t.Errorf("a new group is %s", picture.State)
		}
		if _, ok := h.Picture("a"); ok {
			t.Error("a removed group still has a picture")
		}
	})
}

func TestScreenThatFallsBehindGetsTheNewestStateInOneFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := hubOf("a", "b", "c")
		slow, subscription := watch(t, h, inWords)
		quick, _ := watch(t, h, inWords)
		slow.take()
		quick.take()

		slow.behind.Store(true)
		for _, name := range []string{"1", "2", "3"} {
			h.Publish(floor.Picture{Group: "c", Name: name})
			quick.want(t, "c="+name)
			h.Post("alarms", name)
			quick.want(t, "alarms:"+name)
		}
		h.Publish(floor.Picture{Group: "a", Name: "4"})
		slow.want(t)

		slow.behind.Store(false)
		subscription.CatchUp()
		slow.want(t, "a=4 c=3 alarms:3")
		h.Publish(floor.Picture{Group: "b", Name: "5"})
		slow.want(t, "b=5")
	})
}

func TestChangeIsRenderedOnceWhateverTheScreens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := hubOf("a")
		var renderings, frames atomic.Int64
		frame := func(u Update) []byte {
			if len(u.Groups) == 0 {
				return nil
			}
			frames.Add(1)
			return u.Groups[0].Rendered("name", func() []byte { renderings.Add(1); return []byte(u.Groups[0].Name) })
		}
		var screens []*testScreen
		for i := range 200 {
			screen, _ := watch(t, h, Audience{Key: fmt.Sprint(i % 2), Frame: frame})
			screen.take()
			screens = append(screens, screen)
		}
		renderings.Store(0)
		frames.Store(0)

		h.Publish(floor.Picture{Group: "a", Name: "1"})
		for _, screen := range screens {
			screen.want(t, "1")
		}
		if renderings.Load() != 1 || frames.Load() != 2 {
			t.Errorf("%d renderings and %d frames, want 1 and one for each of 2 audiences", renderings.Load(), frames.Load())
		}
	})
}

func TestStormOfChangesIsSentInFewFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := hubOf("a")
		screen, _ := watch(t, h, inWords)
		for n := range 2500 {
			h.Publish(floor.Picture{Group: "a", Name: fmt.Sprint(n)})
			time.Sleep(time.Second / 5000)
		}
		time.Sleep(2 * time.Second / roundsPerSecond)
		if frames := screen.take(); len(frames) > roundsPerSecond/2+2*roundsAtOnce || frames[len(frames)-1] != "a=2499" {
			t.Errorf("%d frames in half a second, the last being %q", len(frames), frames[len(frames)-1])
		}
	})
}

func TestDelayIsObservedForChangesOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := hubOf("a")
		delays := make(chan time.Duration, 10)
		h.ObserveDelay(func(delay time.Duration) { delays <- delay })
		time.Sleep(time.Hour)
		screen, _ := watch(t, h, Audience{Frame: func(u Update) []byte {
			if !u.Full && len(u.Groups) > 0 {
				time.Sleep(3 * time.Millisecond)
			}
			return nil
		}})
		screen.take()
		h.Publish(floor.Picture{Group: "a"})
		time.Sleep(3 * heartbeatInterval)
		if len(delays) != 1 || <-delays != 3*time.Millisecond {
			t.Error("want one delay, of 3 ms")
		}
	})
}

func TestRecentBurstsAreBoundedAndNeverDoubled(t *testing.T) {
	h := hubOf("a")
	for id := range int64(RecentBursts + 5) {
		h.Ended(floor.Burst{ID: id, Group: "a"})
	}
	h.Ended(floor.Burst{ID: 50, Group: "a", Dispatcher: "named late"})
	ended := h.Snapshot().Ended
	if len(ended) != RecentBursts || ended[0].ID != 5 || ended[len(ended)-1].Dispatcher != "named late" {
		t.Errorf("%d bursts, from %+v to %+v", len(ended), ended[0].Burst, ended[len(ended)-1].Burst)
	}
}

func TestScreensThatComeAndStallAmidChangesNeverGoBackAndEndRight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		groups := []string{"a", "b", "c"}
		const changes = 500
		h := hubOf(groups...)
		var running sync.WaitGroup
		for _, group := range groups {
			h.Publish(floor.Picture{Group: group, Name: "000"})
			running.Go(func() {
				for n := range changes {
					h.Publish(floor.Picture{Group: group, Name: fmt.Sprintf("%03d", n+1)})
				}
			})
		}
		screens := make([]*testScreen, 100)
		for i := range screens {
			running.Go(func() {
				screen, subscription := watch(t, h, inWords)
				screens[i] = screen
				for range i % 7 {
					screen.behind.Store(true)
					screen.behind.Store(false)
					subscription.CatchUp()
				}
			})
		}
		running.Wait()
		time.Sleep(heartbeatInterval / 2)

		for _, screen := range screens {
			shown := map[string]string{}
			for word := range strings.FieldsSeq(strings.Join(screen.take(), " ")) {
				if group, name, ok := strings.Cut(word, "="); ok {
					if name <= shown[group] {
						t.Fatalf("group %s went from %s to %s", group, shown[group], name)
					}
					shown[group] = name
				}
			}
			if got := fmt.Sprint(shown); got != "map[a:500 b:500 c:500]" {
				t.Fatalf("a screen ended on %s", got)
			}
		}
	})
}

func TestTheHubIsBusyForTwiceItsRound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, screen := New(), &testScreen{}
		h.SetGroups([]string{"a"})
		var round atomic.Int64
		slow := Audience{Frame: func(u Update) []byte {
			time.Sleep(time.Duration(round.Load()))
			return inWords.Frame(u)
		}}
		defer h.Subscribe(slow, screen).Close()
		synctest.Wait()
		round.Store(int64(10 * time.Millisecond))
		busy := []bool{h.Busy()}
		h.Publish(floor.Picture{Group: "a"})
		for range 3 {
			time.Sleep(8 * time.Millisecond)
			busy = append(busy, h.Busy())
		}
		if want := []bool{false, true, true, false}; !slices.Equal(busy, want) {
			t.Errorf("at 0, 8, 16 and 24 ms it was busy %v, want %v", busy, want)
		}
	})
}
