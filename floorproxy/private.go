package floorproxy

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"floorwatch/floorproxy/protect"
	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/floor"
)

// maxPrivateCalls bounds those that ring or run at once. As many again are let in if they are emergencies.
const maxPrivateCalls = 32

var (
	errNoSuchCall = errors.New("the call has ended")
	errNoSIP      = errors.New("no group is joined by SIP")
)

// Calls keeps the private calls and the call-backs. Only Callback may wait.
type Calls interface {
	Changed(floor.PrivateCall)
	Callback(floor.CallbackRequest) error
}

// privateCalls each have a leg but no tile. Nothing of them reaches the room: only Calls, the recorder and the sound.
type privateCalls struct {
	mu     sync.Mutex
	byLine map[string]*privateCall
	closed bool
}

// privateCall is its leg's recorder and room.
type privateCall struct {
	Recorder
	proxy *Proxy
	sip   *sipcall.Private
	leg   *leg

	// The rest belongs to the leg's goroutine. Raised has the grounds of each kind of distress that has had its alarm.
	call   floor.PrivateCall
	raised map[floor.AlarmKind]floor.Grounds
}

func (all *privateCalls) on(line string) *privateCall {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.byLine[line]
}

func (all *privateCalls) legOn(line string) *leg {
	if c := all.on(line); c != nil {
		return c.leg
	}
	return nil
}

func (all *privateCalls) close() {
	all.mu.Lock()
	open := slices.Collect(maps.Values(all.byLine))
	all.closed = true
	all.mu.Unlock()
	for _, c := range open {
		c.sip.HangUp("the console is stopping", true)
	}
	for _, c := range open {
		c.leg.running.Wait()
	}
}

func (p *Proxy) startPrivate(id int64, signalled *sipcall.Private) (err error) {
	all, call := &p.private, signalled.Call()
	all.mu.Lock()
	defer all.mu.Unlock()
	switch {
	case all.closed:
		return errors.New("the console is stopping")
	case len(all.byLine) >= maxPrivateCalls && !call.Emergency, len(all.byLine) >= 2*maxPrivateCalls:
		return fmt.Errorf("there are %d private calls already", len(all.byLine))
	case all.byLine == nil:
		all.byLine = map[string]*privateCall{}
	}
	c := &privateCall{Recorder: p.options.Recorder, proxy: p, sip: signalled, call: floor.PrivateCall{ID: id, Emergency: call.Emergency}}
	if c.raised = (map[floor.AlarmKind]floor.Grounds{}); call.Incoming && call.Emergency {
		c.raised[floor.AlarmEmergency] = floor.DeclaredAnew
	}
	options := p.options
	options.Recorder, options.Room, options.Distress, options.private = c, c, c.distress, c
	signalled.Config.ID, signalled.Config.Name = floor.Line(id), floor.PrivateCallsName
	if c.leg, err = startLeg(signalled.Config, p, &options); err == nil {
		all.byLine[floor.Line(id)] = c
	}
	return err
}

// Call places a private call under its ID. All that follows goes to Options.Calls.
func (p *Proxy) Call(call floor.PrivateCall) error {
	client := p.locator.Load()
	if client == nil {
		return errNoSIP
	}
	signalled, err := client.Call(call)
	if err != nil {
		return err
	}
	return p.startPrivate(call.ID, signalled)
}

// WhyNoCalls says why a private call would fail at present, or returns "".
func (p *Proxy) WhyNoCalls() string {
	if client := p.locator.Load(); client != nil {
		return client.WhyNoCalls()
	}
	return errNoSIP.Error()
}

// Answer takes a private call that rings.
func (p *Proxy) Answer(id int64) error {
	c := p.private.on(floor.Line(id))
	if c == nil {
		return errNoSuchCall
	}
	return c.sip.Answer()
}

// HangUp declines, cancels or ends a private call. It does not wait.
func (p *Proxy) HangUp(id int64, reason string) {
	if c := p.private.on(floor.Line(id)); c != nil {
		c.leg.post(func(now time.Time) {
			c.leg.station.ReleaseAll("", now)
			c.leg.flush(now)
			c.sip.HangUp(reason, false)
		})
	}
}

func (p *Proxy) clientFor(options *Options) *sipcall.Client {
	if options.private != nil {
		return options.private.sip.Client()
	}
	return p.sip
}

// privateHost is nil where nobody would be rung.
func (p *Proxy) privateHost() sipcall.PrivateHost {
	if p.options.Calls == nil {
		return nil
	}
	return sipHost{p}
}

func (h sipHost) Called(call *sipcall.Private) error {
	return h.startPrivate(h.options.Recorder.NewBurstID(), call)
}

func (h sipHost) Missed(call floor.PrivateCall) {
	call.ID, call.Peer = h.options.Recorder.NewBurstID(), h.named(call.Peer)
	h.options.Calls.Changed(call)
}

func (h sipHost) Callback(request floor.CallbackRequest) error {
	request.From = h.named(request.From)
	return h.options.Calls.Callback(request)
}

func (c *privateCall) take(l *leg, news floor.PrivateCall, now time.Time) {
	news.Peer, news.CalledAlias = c.proxy.named(news.Peer), floor.Printable(news.CalledAlias)
	news.ID, news.Emergency, news.PeerTalks, news.Problem = c.call.ID, c.call.Emergency, c.call.PeerTalks, c.call.Problem
	c.call = news
	c.proxy.options.Calls.Changed(news)
	if news.Stage != floor.StageEnded {
		return
	}
	l.station.Leave(floor.CallEnded, floor.StateIdle, news.Reason, now)
	l.stopping = true
	go func() {
		l.running.Wait()
		all := &c.proxy.private
		all.mu.Lock()
		defer all.mu.Unlock()
		delete(all.byLine, l.group.ID)
	}()
}

func (c *privateCall) rekey(l *leg, pck sipcall.PrivateKey) {
	var err error
	// A new key only ever follows a redirection, before the call is up.
	if l.keys.media, err = protect.NewPrivate(pck.Key, c.call.Stage == floor.StageCalling); err != nil {
		c.sip.HangUp("its key (PCK) is unusable: "+err.Error(), true)
	}
}

// duplexPeer is whose speech a call without floor control brings; it is nil in any other call.
func (c *privateCall) duplexPeer() *floor.Talker {
	if c == nil || !c.call.Duplex {
		return nil
	}
	return new(c.call.Peer)
}

// Record leaves out the leg's link, whose loss is no gap, and the call's start and end, which Calls journals with its parties.
func (c *privateCall) Record(event floor.Event) {
	if !slices.Contains([]floor.EventKind{floor.EventLinkUp, floor.EventLinkDown, floor.EventCallStarted, floor.EventCallEnded}, event.Kind) {
		event.Group = floor.PrivateCalls
		c.Recorder.Record(event)
	}
}

func (c *privateCall) SaveBurst(burst floor.Burst) {
	burst.Group = floor.PrivateCalls
	c.Recorder.SaveBurst(burst)
}

func (*privateCall) Ended(floor.Burst) {}

func (c *privateCall) Publish(picture floor.Picture) {
	next := c.call
	next.PeerTalks = !next.Duplex && slices.ContainsFunc(picture.Talkers, func(b floor.Burst) bool { return b.Dispatcher == "" })
	harmful, _ := picture.Concerns.Causing(floor.Deaf | floor.Mute)
	next.Problem = harmful.Words
	c.update(next)
}

func (c *privateCall) update(next floor.PrivateCall) {
	changed := next != c.call
	if c.call = next; changed && next.Stage != "" && next.Stage != floor.StageEnded {
		c.proxy.options.Calls.Changed(next)
	}
}

// distress raises one alarm for each emergency of the call. It ends none, since all private calls' alarms are listed together.
func (c *privateCall) distress(d floor.Distress) {
	grounds, stands := c.raised[d.Kind]
	if !d.Active && !d.Grounds.Signalled() && (!stands || grounds.Signalled()) {
		return // Floor control ends only what it began.
	}
	if next := c.call; d.Kind == floor.AlarmEmergency {
		next.Emergency = d.Active
		c.update(next)
	}
	if c.raised[d.Kind] = max(grounds, d.Grounds); !d.Active {
		delete(c.raised, d.Kind)
	}
	if fresh := d.Active && (!stands || d.Grounds == floor.DeclaredAnew); fresh || d.Kind == floor.AlarmAlert {
		if d.Talker.UserID == "" && d.Talker.Alias == "" && d.Grounds.Signalled() {
			d.Talker = c.call.Peer // Nobody else can have sent it.
		}
		d.Group, d.Grounds = floor.PrivateAlarms, floor.DeclaredAnew
		c.proxy.options.Distress(d)
	}
}

// named makes the network's words fit to show, and adds the directory's name.
func (p *Proxy) named(who floor.Talker) floor.Talker {
	who.UserID, who.Alias = floor.Printable(who.UserID), floor.Printable(who.Alias)
	if p.options.NameOf != nil && (who.UserID != "" || who.Alias != "") {
		who.Name = p.options.NameOf(who.UserID, who.Alias)
	}
	return who
}
