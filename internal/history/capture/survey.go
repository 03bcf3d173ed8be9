package capture

import (
	"context"
	"crypto/sha256"
	"fmt"
	"hash"
	"hash/crc32"
	"net/netip"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// What one capture may hold. Each bounds the memory that an import takes.
const (
	maxLegs   = 50_000
	maxGroups = 10_000
	maxFlows  = 50_000
	// Moments and hints past these are not needed to tell which legs and flows belong together.
	maxMoments = 2_000_000
	maxHints   = 250_000
)

// sameMoment is how far apart two legs of one call may be told of the same change.
const sameMoment = 50 * time.Millisecond

// survey finds the legs and flows, and gathers what shows which belong together.
type survey struct {
	*traffic
	tally
	legs      map[legKey]*leg
	legOrder  []*leg
	flows     map[flowKey]*flow
	flowOrder []*flow
	moments   int
	// lastOn is the leg that last used each route.
	lastOn map[route]*leg

	// hints are the pairs of legs that were told of a talker at the same moment at least once.
	hints                map[[2]*leg]bool
	hintOrder            [][2]*leg
	lastTold             map[uint32]sighting
	lastTaken, lastGrant sighting

	digest     hash.Hash
	scratch    []byte
	readable   int
	unreadable span
	// types has a bit for each type of message that was read.
	types      uint32
	floorBytes int64
	// faults counts why floor datagrams could not be read.
	faults       map[string]int
	flowsLeftOut bool

	groups []*group
	// RTP flows that fitted several groups too well to choose, and those of a leg's two hosts that fitted none.
	ambiguous, unfitting int
}

type sighting struct {
	leg *leg
	at  instant
}

// leg is the floor control between a server and one participant, or all that went to a group address.
type leg struct {
	legKey
	number int
	call   *call
	// exportedName is the group's name in the console's own export.
	exportedName        string
	server, participant netip.AddrPort
	// destination is where every datagram went, unless twoWay is set.
	destination netip.AddrPort
	twoWay      bool
	first, last instant
	readable    int
	moments     []moment
	// Only a server sends Floor Idle, and only off-network does User ID name the talker.
	hadIdle, namedByUserID bool
	numbering              numbering
	asker

	group *group
}

// moment is a change of the floor, as one leg was told it.
type moment struct {
	at instant
	// what is one of the two constants, or stands for the talker in a Floor Taken.
	what uint32
	ssrc uint32
}

const (
	floorIdle uint32 = iota
	floorGranted
)

// surveyCapture returns an UnreadableError for a capture that would give no history.
func surveyCapture(ctx context.Context, into *spool, request Request) (_ *survey, err error) {
	s := &survey{
		legs: map[legKey]*leg{}, flows: map[flowKey]*flow{}, hints: map[[2]*leg]bool{}, lastTold: map[uint32]sighting{},
		lastOn: map[route]*leg{}, faults: map[string]int{}, digest: sha256.New(),
	}
	s.digest.Write([]byte("calls, in order")) // no hash of format 1 can be the same, so none of its imports is resumed
	if s.traffic, err = readTraffic(ctx, into, request); err != nil {
		return nil, err
	}
	if s.tally, err = s.scan(ctx, s, within(request.Progress, arranged, surveyed)); err != nil {
		return nil, err
	}
	if s.readable == 0 {
		return nil, s.diagnose()
	}
	if s.groups = s.groupLegs(); len(s.groups) > maxGroups {
		return nil, tooMuch("separate calls", maxGroups)
	}
	return s, s.pairFlows(ctx)
}

// seen hashes the traffic rather than the files, so that a capture is recognised however it is wrapped and split.
func (s *survey) seen(p *packet) error {
	s.scratch = appendTraffic(s.scratch[:0], p)
	s.digest.Write(s.scratch)
	return nil
}

func (*survey) callEnded(*call, time.Time) error { return nil }

func (s *survey) floor(p *packet, key legKey, in *call) error {
	now, shown := p.order, instant(p.at.UnixMicro())
	l := s.legs[key]
	if l == nil {
		if len(s.legs) == maxLegs {
			return tooMuch("floor control flows", maxLegs)
		}
		l = &leg{legKey: key, number: len(s.legs), call: in, destination: p.to, first: now}
		if p.export != nil {
			l.exportedName = p.export.name
		}
		s.legs[key], s.legOrder = l, append(s.legOrder, l)
	}
	if other := s.lastSharer(l); other != l {
		if other != nil && l.readable > 0 {
			l.numbering.shared, other.numbering.shared = true, true
		}
		s.lastOn[key.route] = l
	}
	l.first, l.last, l.twoWay = min(l.first, now), max(l.last, now), l.twoWay || p.to != l.destination
	s.floorBytes += int64(len(p.payload))

	messages, err := decode(p)
	if err != nil {
		s.unreadable.add(shown)
		const mostFaults = 100
		if cause := err.Error(); len(s.faults) < mostFaults || s.faults[cause] > 0 {
			s.faults[cause]++
		}
	}
	for _, m := range messages {
		s.readable++
		l.readable++
		s.types |= 1 << m.Type
		l.numbering.follow(m, shown)
		l.learnRoles(m, p)
		s.noteMoment(l, m, now)
	}
	return nil
}

// lastSharer returns the leg that last used l's route. Only calls with an mc_floor_ssrc share one.
func (s *survey) lastSharer(l *leg) *leg {
	if l.call == nil || !l.call.channel.to.IsValid() {
		return l
	}
	return s.lastOn[l.route]
}

// decode does not trust a datagram that the capture cut short, though it may end between two fields.
func decode(p *packet) ([]mcpt.Message, error) {
	if p.clipped {
		return nil, errClipped
	}
	return mcpt.Decode(p.payload)
}

func tooMuch(what string, limit int) error {
	return UnreadableError(fmt.Sprintf("it has more than %d %s: split it with editcap, or filter it with tshark, and import the parts", limit, what))
}

func (l *leg) learnRoles(m mcpt.Message, p *packet) {
	switch m.Type {
	case mcpt.Taken, mcpt.Granted:
		_, onNetwork := mcpt.Get[mcpt.GrantedParty](m)
		if _, limited := mcpt.Get[mcpt.Duration](m); limited && !toAll(p.to.Addr()) {
			onNetwork = true
		}
		l.namedByUserID = l.namedByUserID || !onNetwork && mcpt.Value[mcpt.UserID](m) != ""
		fallthrough
	case mcpt.Idle, mcpt.Deny, mcpt.Revoke:
		l.server, l.participant, l.hadIdle = p.from, p.to, l.hadIdle || m.Type == mcpt.Idle
	default:
		if !l.server.IsValid() {
			l.server, l.participant = p.to, p.from
		}
	}
}

func (l *leg) offNetwork() bool { return l.namedByUserID && !l.hadIdle }

func (s *survey) noteMoment(l *leg, m mcpt.Message, now instant) {
	next := moment{at: now, ssrc: uint32(mcpt.Value[mcpt.AudioSSRC](m))}
	switch {
	case s.moments == maxMoments && len(l.moments) > 0:
		return
	case m.Type == mcpt.Granted:
		next.what = floorGranted
		s.hint(s.lastTaken, l, now)
		s.lastGrant = sighting{l, now}
	case m.Type == mcpt.Taken:
		s.scratch = append(s.scratch[:0], mcpt.Value[mcpt.GrantedParty](m)...)
		next.what = max(crc32.ChecksumIEEE(s.scratch)+1<<16, floorGranted+1)
		s.hint(s.lastGrant, l, now)
		if earlier := s.lastTold[next.what]; earlier.leg != nil && earlier.leg.participant.Addr() != l.participant.Addr() {
			s.hint(earlier, l, now)
		}
		if len(s.lastTold) == maxHints {
			clear(s.lastTold)
		}
		s.lastTaken = sighting{l, now}
		s.lastTold[next.what] = s.lastTaken
	case m.Type != mcpt.Idle || mcpt.Value[mcpt.Indicator](m)&mcpt.DualFloor != 0:
		return
	case len(l.moments) > 0 && l.moments[len(l.moments)-1].what == floorIdle:
		return
	}
	l.moments, s.moments = append(l.moments, next), min(s.moments+1, maxMoments)
}

func (s *survey) hint(earlier sighting, l *leg, now instant) {
	if earlier.leg == nil || earlier.leg == l || now.since(earlier.at).Abs() > sameMoment || len(s.hints) == maxHints {
		return
	}
	pair := [2]*leg{earlier.leg, l}
	if l.number < earlier.leg.number {
		pair = [2]*leg{l, earlier.leg}
	}
	if !s.hints[pair] {
		s.hints[pair], s.hintOrder = true, append(s.hintOrder, pair)
	}
}
