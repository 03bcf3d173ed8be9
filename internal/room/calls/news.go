package calls

import (
	"cmp"
	"fmt"
	"strings"

	"floorwatch/internal/floor"
)

// Changed takes the network's word on a call. It never waits for a disk or a screen.
func (e *Exchange) Changed(news floor.PrivateCall) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.dropped[news.ID] {
		if news.Stage == floor.StageEnded {
			delete(e.dropped, news.ID)
		}
		return
	}
	c := e.live(news.ID)
	if c == nil {
		c = &Call{PrivateCall: news}
		c.Stage, e.calls = "", append(e.calls, c)
	}
	switch who := news.Peer.UserID; {
	case news.Stage == floor.StageRinging && c.Stage == floor.StageActive:
		news.Stage = c.Stage // The answer has overtaken this.
	case news.Stage == floor.StageRinging && c.Stage == "":
		e.journal(c, who, "rings")
	case news.Missed:
		e.journal(c, who, "was missed: "+news.Reason)
		e.missed(news)
	case news.Stage == floor.StageEnded:
		e.journal(c, who, "ended: "+news.Reason)
	}
	e.advance(c, news)
}

func (e *Exchange) advance(c *Call, next floor.PrivateCall) {
	defer e.post()
	moved := next.Stage != c.Stage
	if c.PrivateCall, c.OpenMicrophone = next, c.OpenMicrophone && next.Duplex; !moved {
		return
	}
	switch c.Since = e.options.Now(); {
	case c.Stage == floor.StageActive:
		e.journal(c, c.Dispatcher, "connected")
		e.fulfil(c)
	case c.ended() && c.Dispatcher == "":
		e.forget(c)
	}
}

func (e *Exchange) journal(c *Call, actor, what string) {
	kind, direction := []string{}, "to"
	for _, trait := range []struct {
		has  bool
		word string
	}{{c.Emergency, "emergency"}, {c.Duplex, "full duplex"}, {c.Automatic, "automatic"}, {c.Protected, "encrypted"}, {c.CalledAlias != "", "for " + c.CalledAlias}} {
		if trait.has {
			kind = append(kind, trait.word)
		}
	}
	if c.Incoming {
		direction = "from"
	}
	detail := fmt.Sprintf("Call %d %s %s", c.ID, direction, cmp.Or(c.Peer.UserID, c.Peer.Alias, "an unnamed user"))
	if len(kind) > 0 {
		detail += " (" + strings.Join(kind, ", ") + ")"
	}
	e.record(floor.EventPrivateCall, actor, detail+" "+what)
}

func (e *Exchange) record(kind floor.EventKind, actor, detail string) {
	e.options.Record(floor.Event{At: e.options.Now(), Kind: kind, Group: floor.PrivateCalls, Actor: actor, Detail: detail})
}
