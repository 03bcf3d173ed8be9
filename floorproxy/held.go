package floorproxy

import (
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
	"floorwatch/internal/wire/mcpt"
)

// maxClaims bounds the requests that a leg remembers; the oldest go first.
const maxClaims = 256

// held is what a leg has asked for and not given back, and what an earlier run left so.
type held struct {
	file   *liveFile[heldNote]
	claims []claim

	leftover   []mcpt.Message
	releasings int
	releaseAt  time.Time
}

// A heldNote has, for after a crash, the messages that would give up what a group holds.
type heldNote struct {
	Local    netip.AddrPort `json:"local"`
	Peer     netip.AddrPort `json:"peer"`
	Releases [][]byte       `json:"releases"`
}

func openHeldFile(folder string, log *slog.Logger) *liveFile[heldNote] {
	return openLiveFile[heldNote](folder, "held.json", "a crash may leave a floor held until the server takes it back", log)
}

// A claim is a floor, or a place in the queue, with the message that gives it up.
type claim struct {
	release mcpt.Message
	granted bool
}

// claimOf tells the users of a non-controlling leg apart by their Track Info.
func (h *held) claimOf(m mcpt.Message) int {
	path := mcpt.Value[mcpt.TrackInfo](m).References
	return slices.IndexFunc(h.claims, func(c claim) bool { return slices.Equal(mcpt.Value[mcpt.TrackInfo](c.release).References, path) })
}

// followClaims takes each message to the peer before it is sent.
func (l *leg) followClaims(sent mcpt.Message) {
	h := &l.held
	switch known := h.claimOf(sent); {
	case sent.Type == mcpt.Request && known < 0:
		release := sent.Without(func(f mcpt.Field) bool {
			return f.ID() != mcpt.IDTrackInfo && f.ID() != mcpt.IDUserID && f.ID() != mcpt.IDIndicator
		})
		release.Type = mcpt.Release
		// The server would take a further release of the old floor for one of the new.
		h.claims, h.releaseAt = append(h.claims[max(0, len(h.claims)+1-maxClaims):], claim{release: release}), time.Time{}
	// Off-network, the floor is also given up by granting it.
	case known >= 0 && (sent.Type == mcpt.Release || sent.Type == mcpt.Granted):
		h.claims = slices.Delete(h.claims, known, known+1)
	default:
		return
	}
	l.noteClaims()
}

// claimAnswered takes each message from the peer.
func (l *leg) claimAnswered(m mcpt.Message) {
	h := &l.held
	switch known := h.claimOf(m); {
	case m.Type == mcpt.Idle:
		h.releaseAt = time.Time{}
	case known < 0:
	case m.Type == mcpt.Granted:
		h.claims[known].granted = true
	// What is denied to the floor's holder is only a higher level.
	case m.Type == mcpt.Deny && !h.claims[known].granted:
		h.claims = slices.Delete(h.claims, known, known+1)
		l.noteClaims()
	}
}

// claimAtSetUp covers a request that was made by the call's set-up, and not in a message.
func (l *leg) claimAtSetUp(call station.Call) {
	if call.ImplicitRequest && l.floor.peer.IsValid() {
		l.followClaims(mcpt.Message{Type: mcpt.Request, SSRC: call.SSRC, Fields: []mcpt.Field{mcpt.NormalCall}})
	}
}

func (l *leg) holdNothing() {
	if len(l.held.claims) > 0 {
		l.held.claims = nil
		l.noteClaims()
	}
}

func (l *leg) noteClaims() {
	note := heldNote{Local: l.floor.local, Peer: l.floor.peer}
	for _, c := range l.held.claims {
		if data, err := c.release.Encode(); err == nil {
			note.Releases = append(note.Releases, data)
		}
	}
	if len(note.Releases) == 0 {
		l.held.file.remove(l.group.ID)
	} else {
		l.held.file.set(l.group.ID, note)
	}
}

// releaseLeftover gives back what the console held on this group when it was killed.
func (l *leg) releaseLeftover(now time.Time) {
	note, h := l.held.file.get(l.group.ID), &l.held
	if len(note.Releases) == 0 {
		return
	}
	defer l.noteClaims()
	for _, data := range note.Releases {
		messages, _ := mcpt.Decode(data)
		h.leftover = append(h.leftover, messages...)
	}
	switch {
	case note.Peer == l.floor.peer:
		h.releaseAt = now
		l.repeatLeftover(now)
	case l.group.Join.BySIP():
		// The call has gone with the console, but the server knows it by its port.
		from := l.floor
		if former, err := listenUnicast(note.Local); err == nil {
			defer former.conn.Close()
			from = former
		}
		l.sendLeftover(from, note.Peer, now)
	default:
		return
	}
	l.journal(floor.Event{Kind: floor.EventReleased, Detail: "It was left held when the console stopped unexpectedly"}, now)
}

func (l *leg) repeatLeftover(now time.Time) {
	h := &l.held
	if !floor.Due(h.releaseAt, now) {
		return
	}
	l.sendLeftover(l.floor, l.floor.peer, now)
	if h.releasings, h.releaseAt = h.releasings+1, now.Add(l.options.Timers.T100); h.releasings == transmissions {
		h.releaseAt = time.Time{}
	}
}

func (l *leg) sendLeftover(from *socket, to netip.AddrPort, now time.Time) {
	for _, release := range l.held.leftover {
		l.transmit(release, from, to, now)
	}
}
