package floorproxy

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"floorwatch/floorproxy/protect"
	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
)

const (
	// lockedDatagrams is room for earlyPatience of several talkers.
	lockedDatagrams = 512
	askForKeysEvery = 10 * time.Second
)

// keys protect a leg's packets. Where the network gives them, they change while a call runs.
type keys struct {
	// floor and media are nil for what goes in clear.
	floor     *protect.Floor
	media     *protect.Media
	protected floor.Protected
	given     sipcall.Keys
	// locked are packets under a key that has not come. A sender can have a new key before the console has opened it.
	locked []earlyDatagram
	asked  time.Time
}

func newKeys(group *config.Group, ledger *protect.Ledger, mcpttID string) keys {
	k := keys{floor: ledger.NewFloor(group.FloorKeys), media: ledger.NewMedia(group.MediaKeys, mcpttID)}
	if group.NeedsCSK() {
		k.floor = ledger.AwaitFloor()
	}
	if group.NeedsGMK() {
		k.media = ledger.AwaitMedia(mcpttID)
	}
	return k
}

// describe says, for the journal, what protects a floor datagram as it is on the wire.
func (k *keys) describe(wire []byte) string {
	if k.floor == nil {
		return ""
	}
	return fmt.Sprintf("Protected by CSK %08x", protect.FloorKeyID(wire))
}

func (l *leg) rekey(given sipcall.Keys, now time.Time) {
	if l.keys.given = given; l.group.NeedsCSK() {
		l.keys.floor.Rekey(given.Floor)
	}
	l.useGMKs()

	locked := l.keys.locked
	l.keys.locked = nil
	for _, d := range locked {
		before := len(l.keys.locked)
		if l.receive(d.datagram, now); len(l.keys.locked) > before {
			l.keys.locked[before].at = d.at
		}
	}
}

// useGMKs lets a dispatcher finish under a key that is only superseded, since some radios may not have the new one yet.
func (l *leg) useGMKs() {
	defer l.showKeys()
	if !l.group.NeedsGMK() {
		return
	}
	next := l.keys.given.Media
	if inUse, ok := l.keys.media.Keys().Sending(); ok && len(l.media.speakers) > 0 && next.Holds(inUse) {
		next.All = slices.Concat([]config.Key{inUse}, next.All)
	}
	l.keys.media.Rekey(next)
}

func (l *leg) showKeys() {
	k := &l.keys
	var shown []floor.KeyStatus
	k.protected = floor.Protected{}
	if k.floor != nil {
		if csk, ok := k.floor.Keys().Sending(); ok {
			shown, k.protected.Floor = append(shown, floor.KeyStatus{Kind: "CSK", ID: csk.ID}), true
		}
	}
	if k.media != nil {
		if gmk, ok := k.media.Keys().Sending(); ok {
			shown, k.protected.Media = append(shown, floor.KeyStatus{Kind: "GMK", ID: gmk.ID, Expires: k.given.Expires}), true
		}
	}
	l.status.update(func(s *floor.LegStatus) { s.Keys = shown })
}

// notOpened takes a packet of the peer's that Unprotect turned down, and keeps it a while if its key may yet come.
func (l *leg) notOpened(d datagram, err error, now time.Time) {
	if !errors.Is(err, protect.ErrUndelivered) || len(l.keys.locked) >= lockedDatagrams {
		l.notAuthentic(d, err, now)
		return
	}
	l.keys.locked = append(l.keys.locked, earlyDatagram{d, now})
	if d.socket == l.speech && l.signalling.group != nil && now.Sub(l.keys.asked) >= askForKeysEvery {
		l.keys.asked = now
		l.signalling.group.AskForKeys() // Its notice may have been lost.
	}
}

// giveUpOnKeys drops the packets that came until then.
func (l *leg) giveUpOnKeys(now, until time.Time) {
	for k := &l.keys; len(k.locked) > 0 && !k.locked[0].at.After(until); k.locked = k.locked[1:] {
		l.notAuthentic(k.locked[0].datagram, protect.ErrUndelivered, now)
	}
}

func (k *keys) deadline() time.Time {
	if len(k.locked) == 0 {
		return time.Time{}
	}
	return k.locked[0].at.Add(earlyPatience)
}
