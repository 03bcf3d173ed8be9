// Package calls is the room's telephone exchange: which private calls ring, whose each is, and the queue of
// call-backs. It must send no SIP and touch no speech, and gives a call to nobody but its owner.
package calls

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

// Board is posted, with nothing that tells of any call, whenever something here has changed.
const Board = "calls"

const (
	// linger is how long a call's owner is shown why it ended.
	linger = 10 * time.Second
	// maxEnded bounds those that linger.
	maxEnded = 64
)

// The refusals. Any other error is the network's reason why a call cannot be placed.
var (
	ErrNoSuchCall = errors.New("there is no such call; it may have just ended")
	ErrTaken      = errors.New("a colleague has this call")
	ErrBusy       = errors.New("this desk is in a call: hang up first")
	ErrNoSuchPage = errors.New("the page has lost its link to the console")
)

// Network carries the calls, and tells the exchange what becomes of them through Changed.
type Network interface {
	Call(floor.PrivateCall) error
	Answer(id int64) error
	HangUp(id int64, reason string)
	WhyNoCalls() string
}

// Options are what an exchange works with. None of the functions may block.
type Options struct {
	// File keeps the call-backs.
	File   string
	NewID  func() int64
	Record func(floor.Event)
	Post   func(board string, content any)
	Notice func(key, text string)
	Log    *slog.Logger
	// Now is the clock; nil means time.Now.
	Now func() time.Time
}

// Call is a private call and whose it is.
type Call struct {
	floor.PrivateCall
	// Dispatcher is empty while it rings. Page is the holder of the page that it ends with, or empty for a program's.
	Dispatcher, Page string
	// OpenMicrophone is set while it has the full duplex that the dispatcher dialled or answered.
	OpenMicrophone bool
	// Since is when it reached its stage.
	Since time.Time
}

// Exchange is safe for concurrent use.
type Exchange struct {
	options Options
	saves   chan chan struct{}

	mu      sync.Mutex
	network Network
	calls   []*Call
	// dropped holds the calls that were ended here, until the network has ended them too.
	dropped map[int64]bool
	// pages has the account of each open page, by its holder.
	pages       map[string]string
	callbacks   []Callback
	unsaved     bool
	unavailable string
}

// Open reads the stored call-backs. Nothing is stored, and no call can be placed, until Run.
func Open(options Options) *Exchange {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Now == nil {
		options.Now = time.Now
	}
	e := &Exchange{options: options, saves: make(chan chan struct{}, 4), pages: map[string]string{}, dropped: map[int64]bool{}, network: offline{}}
	e.load()
	return e
}

// Connect gives the exchange its network, before any call can come.
func (e *Exchange) Connect(network Network) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.network = network
}

// offline is the network of an exchange that has none.
type offline struct{}

func (o offline) Call(floor.PrivateCall) error { return errors.New(o.WhyNoCalls()) }
func (offline) Answer(int64) error             { return ErrNoSuchCall }
func (offline) HangUp(int64, string)           {}
func (offline) WhyNoCalls() string             { return "no group is joined by SIP" }

// Run stores the call-backs and keeps the desks up to date, until the context ends.
func (e *Exchange) Run(ctx context.Context) {
	ticks := time.NewTicker(time.Second)
	defer ticks.Stop()
	defer e.save()
	for {
		select {
		case done := <-e.saves:
			e.save()
			close(done)
		case <-ticks.C:
			e.save()
			e.tidy()
		case <-ctx.Done():
			return
		}
	}
}

func (e *Exchange) tidy() {
	why := e.WhyNoCalls()
	e.mu.Lock()
	defer e.mu.Unlock()
	before := len(e.calls)
	e.calls = slices.DeleteFunc(e.calls, func(c *Call) bool { return c.ended() && e.options.Now().Sub(c.Since) > linger })
	if len(e.calls) != before || why != e.unavailable {
		e.unavailable = why
		e.post()
	}
}

func (e *Exchange) post() { e.options.Post(Board, nil) }

func (c *Call) ended() bool { return c.Stage == floor.StageEnded }

// Rings reports whether incoming calls and call-backs are for someone. A caller belongs to no group, so one
// with group limits is left out, unless those name the private calls.
func Rings(who auth.Principal) bool { return who.MayTalk(floor.PrivateCalls, floor.LevelNormal) }

// WhyNoCalls says why a call would fail at present, or returns "".
func (e *Exchange) WhyNoCalls() string {
	e.mu.Lock()
	network := e.network
	e.mu.Unlock()
	return network.WhyNoCalls()
}

// List returns the calls that ring for someone, and their own, oldest first. Those that have just ended are among them.
func (e *Exchange) List(who auth.Principal) (seen []Call) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, c := range e.calls {
		if c.Dispatcher == who.Name || c.Dispatcher == "" && Rings(who) {
			seen = append(seen, *c)
		}
	}
	return seen
}

// Own returns a call that has not ended, if it is theirs.
func (e *Exchange) Own(id int64, who auth.Principal) (Call, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	c, err := e.find(id, who)
	if err != nil || c.Dispatcher == "" {
		return Call{}, cmp.Or(err, ErrNoSuchCall)
	}
	return *c, nil
}

// find returns a call that is theirs, or rings for them.
func (e *Exchange) find(id int64, who auth.Principal) (*Call, error) {
	switch c := e.live(id); {
	case c == nil || !who.Has(auth.Dispatcher) || c.Dispatcher != who.Name && !Rings(who):
		return nil, ErrNoSuchCall
	case c.Dispatcher != "" && c.Dispatcher != who.Name:
		return nil, ErrTaken
	default:
		return c, nil
	}
}

func (e *Exchange) live(id int64) *Call {
	if i := slices.IndexFunc(e.calls, func(c *Call) bool { return c.ID == id && !c.ended() }); i >= 0 {
		return e.calls[i]
	}
	return nil
}

// admit lets a page have one call at a time, since it has one microphone.
func (e *Exchange) admit(who auth.Principal, page string) error {
	switch {
	case page == "":
	case e.pages[page] != who.Name:
		return ErrNoSuchPage
	case slices.ContainsFunc(e.calls, func(c *Call) bool { return c.Page == page && !c.ended() }):
		return ErrBusy
	}
	e.calls = slices.DeleteFunc(e.calls, func(c *Call) bool { return c.ended() && (c.Dispatcher == who.Name || len(e.calls) > maxEnded) })
	return nil
}

// Place calls the peer, and does not wait for the answer.
func (e *Exchange) Place(wanted floor.PrivateCall, who auth.Principal, page string) (Call, error) {
	wanted.ID, wanted.Stage = e.options.NewID(), floor.StageCalling
	c := &Call{PrivateCall: wanted, Dispatcher: who.Name, Page: page, OpenMicrophone: wanted.Duplex, Since: e.options.Now()}
	e.mu.Lock()
	placed, network, err := *c, e.network, e.admit(who, page)
	if err == nil {
		e.calls = append(e.calls, c)
		e.journal(c, who.Name, "placed")
	}
	e.mu.Unlock()
	if err != nil {
		return Call{}, err
	}
	if err := network.Call(wanted); err != nil {
		wanted.Stage, wanted.Reason = floor.StageEnded, err.Error()
		e.Changed(wanted)
		return Call{}, err
	}
	e.mu.Lock()
	dropped := e.dropped[wanted.ID]
	e.mu.Unlock()
	if dropped { // It was hung up before the network had it.
		network.HangUp(wanted.ID, "it was given up")
	}
	return placed, nil
}

// Answer gives a call that rings to the first who asks.
func (e *Exchange) Answer(id int64, who auth.Principal, page string) (Call, error) {
	e.mu.Lock()
	c, err := e.find(id, who)
	switch {
	case err != nil:
	case c.Dispatcher != "" && c.Page == page:
		defer e.mu.Unlock()
		return *c, nil
	case c.Dispatcher != "":
		err = ErrTaken
	default:
		err = e.admit(who, page)
	}
	if err != nil {
		e.mu.Unlock()
		return Call{}, err
	}
	c.Dispatcher, c.Page, c.OpenMicrophone = who.Name, page, c.Duplex
	network := e.network
	e.mu.Unlock()

	if network.Answer(id) != nil {
		return Call{}, ErrNoSuchCall
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if c.Stage == floor.StageRinging {
		active := c.PrivateCall
		active.Stage = floor.StageActive
		e.advance(c, active)
	}
	return *c, nil
}

// HangUp declines a call for the whole room, or ends the dispatcher's own.
func (e *Exchange) HangUp(id int64, who auth.Principal) error {
	e.mu.Lock()
	_, err := e.find(id, who)
	e.mu.Unlock()
	if err == nil {
		e.hangUp(func(c *Call) bool { return c.ID == id && (c.Dispatcher == "" || c.Dispatcher == who.Name) }, who.Name, "")
	}
	return err
}

// Attend notes an open page. Its calls end when it leaves.
func (e *Exchange) Attend(who auth.Principal, page string) (leave func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.pages[page] = who.Name
	return func() {
		e.mu.Lock()
		delete(e.pages, page)
		e.mu.Unlock()
		e.hangUp(func(c *Call) bool { return c.Page == page }, "", "the page was closed, or lost its link")
	}
}

// Dismiss ends the calls of an account or token whose rights were changed or withdrawn.
func (e *Exchange) Dismiss(dispatcher string) {
	e.hangUp(func(c *Call) bool { return c.Dispatcher == dispatcher }, "", "access was withdrawn")
}

// hangUp ends the calls here at once, so that none that was declined can still be answered.
func (e *Exchange) hangUp(matches func(*Call) bool, by, reason string) {
	var ended []floor.PrivateCall
	e.mu.Lock()
	for _, c := range slices.Clone(e.calls) {
		if c.ended() || !matches(c) {
			continue
		}
		next := c.PrivateCall
		if next.Stage, next.Reason = floor.StageEnded, cmp.Or(reason, by+" hung up"); c.Dispatcher == "" {
			next.Reason = by + " declined it"
		}
		e.journal(c, cmp.Or(by, c.Dispatcher), "ended: "+next.Reason)
		if e.advance(c, next); by != "" { // They need not be told what they did.
			e.forget(c)
		}
		ended, e.dropped[c.ID] = append(ended, next), true
	}
	network := e.network
	e.mu.Unlock()
	for _, call := range ended {
		network.HangUp(call.ID, call.Reason)
	}
}

func (e *Exchange) forget(c *Call) {
	e.calls = slices.DeleteFunc(e.calls, func(other *Call) bool { return other == c })
}
