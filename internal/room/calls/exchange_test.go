package calls

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

type willingNetwork struct {
	offline
	answers, hangUps atomic.Int32
}

func (n *willingNetwork) Answer(int64) error   { n.answers.Add(1); return nil }
func (n *willingNetwork) HangUp(int64, string) { n.hangUps.Add(1) }

func open(t *testing.T, file string, notice func(key, text string)) (*Exchange, *willingNetwork) {
	var ids atomic.Int64
	e := Open(Options{File: file, NewID: func() int64 { return ids.Add(1) }, Record: func(floor.Event) {}, Post: func(string, any) {}, Notice: notice})
	network, stopped := &willingNetwork{}, make(chan struct{})
	e.Connect(network)
	ctx, stop := context.WithCancel(t.Context())
	go func() { e.Run(ctx); close(stopped) }()
	t.Cleanup(func() { stop(); <-stopped })
	return e, network
}

func dispatcher(name string) auth.Principal { return auth.Principal{Name: name, Role: auth.Dispatcher} }

func ringing(id int64) floor.PrivateCall {
	return floor.PrivateCall{ID: id, Incoming: true, Stage: floor.StageRinging, Peer: floor.Talker{UserID: "sip:engine7@example.org"}}
}

func TestOnlyTheFirstToAnswerGetsTheCall(t *testing.T) {
	e, network := open(t, "", nil)
	e.Changed(ringing(7))
	var desks sync.WaitGroup
	var won atomic.Int32
	for i := range 20 {
		desks.Go(func() {
			who := dispatcher(fmt.Sprint("desk", i))
			_, err := e.Answer(7, who, "")
			if err == nil {
				won.Add(1)
			} else if !errors.Is(err, ErrTaken) || len(e.List(who)) > 0 {
				t.Errorf("a loser got %v, and sees %v", err, e.List(who))
			}
		})
	}
	desks.Wait()
	if won.Load() != 1 || network.answers.Load() != 1 {
		t.Errorf("%d desks won, and the network had %d answers", won.Load(), network.answers.Load())
	}
}

func TestAPageHasOneCallWhichEndsWithIt(t *testing.T) {
	e, network := open(t, "", nil)
	north := dispatcher("north")
	leave := e.Attend(north, "page:1")
	e.Changed(ringing(1))
	e.Changed(ringing(2))
	for _, try := range []struct {
		id   int64
		who  auth.Principal
		want error
	}{{1, dispatcher("south"), ErrNoSuchPage}, {1, north, nil}, {2, north, ErrBusy}} {
		if _, err := e.Answer(try.id, try.who, "page:1"); !errors.Is(err, try.want) {
			t.Errorf("%+v: %v", try, err)
		}
	}
	leave()
	e.Changed(ringing(1)) // Stale news must not bring it back.
	if seen := e.List(dispatcher("south")); network.hangUps.Load() != 1 || len(seen) != 1 || seen[0].ID != 2 {
		t.Errorf("%d hang-ups, and a colleague sees %+v", network.hangUps.Load(), seen)
	}
}

func TestAFullQueueKeepsTheMostUrgent(t *testing.T) {
	e, _ := open(t, "", nil)
	ask := func(user any, urgency floor.Urgency) error {
		return e.Callback(floor.CallbackRequest{From: floor.Talker{UserID: fmt.Sprint("sip:", user)}, Urgency: urgency})
	}
	for i := range MaxCallbacks {
		if err := errors.Join(ask(i, floor.UrgencyLow), ask(i, floor.UrgencyNormal)); err != nil {
			t.Fatal(err)
		}
	}
	refused, taken := ask("late", floor.UrgencyNormal), ask("urgent", floor.UrgencyHigh)
	queue := e.Callbacks(dispatcher("north"))
	if refused == nil || taken != nil || len(queue) != MaxCallbacks || queue[0].UserID != "sip:urgent" || queue[1].UserID != "sip:0" {
		t.Errorf("%v, %v; %d in the queue, headed by %+v", refused, taken, len(queue), queue[:2])
	}
}

func TestWithdrawingARequestLeavesTheMissedCall(t *testing.T) {
	file := filepath.Join(t.TempDir(), "callbacks.json")
	e, _ := open(t, file, func(string, string) {})
	missed := ringing(1)
	missed.Stage, missed.Missed, missed.Emergency = floor.StageEnded, true, true
	e.Changed(missed)
	if err := errors.Join(e.Callback(floor.CallbackRequest{From: missed.Peer, Urgency: floor.UrgencyLow}), e.Callback(floor.CallbackRequest{From: missed.Peer})); err != nil {
		t.Fatal(err)
	}
	if queue := e.Callbacks(dispatcher("north")); len(queue) != 1 || queue[0].Kind() != "missed" || queue[0].Urgency() != floor.UrgencyHigh {
		t.Errorf("the queue is %+v", queue)
	}
}

func TestADamagedQueueIsSaidAndStopsNothing(t *testing.T) {
	file, said := filepath.Join(t.TempDir(), "callbacks.json"), ""
	if err := os.WriteFile(file, []byte(`[{"id": 1}, {"id":`), 0o600); err != nil {
		t.Fatal(err)
	}
	if e, _ := open(t, file, func(_, text string) { said = text }); said == "" || len(e.Callbacks(dispatcher("north"))) > 0 {
		t.Errorf("the notice is %q", said)
	}
}
