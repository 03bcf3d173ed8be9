// Package groupcall runs one simulated group call in real time: its floor control server, its radios,
// and its UDP links to consoles. Every method may be called from any goroutine.
package groupcall

import (
	"slices"
	"sync"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
	"floorwatch/internal/wire/mikey"
)

// How much of the past is kept for inspection: a minute of speech, and this many messages for each member.
const (
	keptPackets  = 3000
	keptMessages = 500
)

// receiver is a member's end of the call. It is called with the call locked.
type receiver interface {
	receive(now time.Time, m mcpt.Message)
	hear(packet rtp.Packet, talker string)
}

// Call is a group call.
type Call struct {
	format audio.Format

	mu        sync.Mutex
	arbiter   *arbiter.Arbiter
	members   map[*arbiter.Member]receiver
	radios    []*Radio
	links     []*Link
	groupKeys []mikey.Key
	alarm     *time.Timer
	closed    bool
	duplex    bool
	readers   sync.WaitGroup
}

// New starts an empty call whose speech is all in one format. It must be closed.
func New(rules arbiter.Rules, format audio.Format, seed uint64) *Call {
	c := &Call{format: format, arbiter: arbiter.New(rules, seed), members: map[*arbiter.Member]receiver{}}
	c.alarm = time.AfterFunc(time.Hour, func() { c.do(c.tick) })
	return c
}

// Format returns the format of the call's speech.
func (c *Call) Format() audio.Format { return c.format }

// Close ends the call without a word to anyone, as a server that fails would.
func (c *Call) Close() {
	c.mu.Lock()
	c.closed = true
	c.alarm.Stop()
	for _, link := range c.links {
		link.closeSockets()
	}
	c.mu.Unlock()
	c.readers.Wait()
}

// Busy reports whether anyone has the floor.
func (c *Call) Busy() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.arbiter.Busy()
}

// Participants returns the user IDs in the call, sorted. Those who asked for privacy are left out.
func (c *Call) Participants() (ids []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for member := range c.members {
		if !member.Private {
			ids = append(ids, member.UserID)
		}
	}
	slices.Sort(ids)
	return ids
}

// SetStanding puts the group into emergency or imminent peril, or with 0 takes it out.
func (c *Call) SetStanding(state mcpt.Indicator) {
	c.do(func(time.Time) { c.arbiter.SetStanding(state) })
}

// do runs one step of the call, delivers all that follows from it, and sets the alarm for the next.
func (c *Call) do(step func(now time.Time)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return
	}
	now := time.Now()
	step(now)
	for due := c.arbiter.Deliveries(); len(due) > 0; due = c.arbiter.Deliveries() {
		for _, delivery := range due {
			if member, present := c.members[delivery.To]; present {
				member.receive(now, delivery.Message)
			}
		}
	}
	next := c.arbiter.Deadline()
	for _, radio := range c.radios {
		if due := radio.nextFrame; !due.IsZero() && (next.IsZero() || due.Before(next)) {
			next = due
		}
	}
	if !next.IsZero() {
		c.alarm.Reset(time.Until(next))
	}
}

// The radios go first, so that a stall of the whole machine does not pass for their silence.
func (c *Call) tick(now time.Time) {
	for _, radio := range c.radios {
		radio.speak(now)
	}
	c.arbiter.Tick(now)
}

// distribute passes a member's speech to the others, if it has the floor.
func (c *Call) distribute(now time.Time, from *arbiter.Member, packet rtp.Packet) {
	verdict, ssrc := arbiter.Forward, packet.SSRC
	if !c.duplex {
		verdict, ssrc = c.arbiter.Speech(now, from, packet.SSRC)
	}
	if verdict == arbiter.Forward {
		packet.SSRC = ssrc
	}
	for member, end := range c.members {
		// A console would take a tail that follows the Floor Idle for a new talker.
		_, isRadio := end.(*Radio)
		if member != from && (verdict == arbiter.Forward || verdict == arbiter.Tail && isRadio) {
			end.hear(packet, from.UserID)
		}
	}
}

// keep appends to a list that holds only its newest entries.
func keep[T any](list []T, entry T, most int) []T {
	return append(list[max(0, len(list)+1-most):], entry)
}

func ofType(messages []mcpt.Message, kind mcpt.Type) []mcpt.Message {
	return slices.DeleteFunc(slices.Clone(messages), func(m mcpt.Message) bool { return m.Type != kind })
}
