package capture

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/giveway"
)

// A visitor is given a capture's traffic in order, and each packet once. The survey and the replay get the same.
type visitor interface {
	// seen comes first, for every packet.
	seen(p *packet) error
	floor(p *packet, key legKey, in *call) error
	speech(p *packet, header *rtp.Packet, key flowKey, in *call) error
	callEnded(c *call, now time.Time) error
}

// route is a pair of endpoints, whichever way a packet goes between them.
type route struct{ low, high netip.AddrPort }

func routeOf(a, b netip.AddrPort) route {
	if a.Compare(b) > 0 {
		return route{b, a}
	}
	return route{a, b}
}

// legKey names a floor control flow. All that is sent to a multicast or broadcast address is one leg.
type legKey struct {
	route
	call int
	// exported is the group's ID in one of the console's own exports.
	exported string
}

// flowKey names one direction of an RTP flow.
type flowKey struct {
	from, to netip.AddrPort
	call     int
}

func toAll(address netip.Addr) bool {
	return address.IsMulticast() || address == netip.AddrFrom4([4]byte{255, 255, 255, 255})
}

// traffic is all of a capture's files as one stretch of packets.
type traffic struct {
	*timeline
	spool *spool
	ids   counters
	// files are in the order of their times.
	files []*census
	total census
	// partial counts the IP datagrams that lack a fragment.
	partial int
	// byAgent is set if a capture agent sent some of it.
	byAgent bool
	// copyless is set once a scan has found no packet twice.
	copyless bool
}

// readTraffic spools a capture's files and puts the spool in order.
func readTraffic(ctx context.Context, into *spool, request Request) (*traffic, error) {
	g, progress := newGatherer(into), within(request.Progress, 0, gathered)
	for part, err := range request.Parts {
		if err == nil {
			err = g.add(ctx, part, func(read int64) {
				if request.Size > 0 {
					progress(float64(read) / float64(request.Size))
				}
			})
		}
		if err != nil {
			return nil, err
		}
	}
	if err := refusal(g.files); err != nil {
		return nil, err
	}
	if err := into.flush(); err != nil {
		return nil, err
	}
	files := slices.SortedStableFunc(slices.Values(g.files), inTimeOrder)
	line, err := arrange(ctx, g, within(request.Progress, gathered, arranged))
	return &traffic{timeline: line, spool: into, ids: g.counters, files: files, total: total(files), partial: g.unwrapper.Unjoined(), byAgent: g.byAgent}, err
}

// refusal lets a set have an empty file, as a capture that is stopped on rotating leaves one.
func refusal(files []*census) error {
	for _, c := range files {
		switch {
		case c.refusal == "":
		case len(files) == 1:
			return c.refusal
		case c.refusal != errEmpty && c.refusal != errHeadless:
			return UnreadableError(c.name+" cannot be read: ") + c.refusal
		}
	}
	return nil
}

// tally is what a scan counts.
type tally struct {
	sipMessages, copies int
	// unannounced counts the RTP packets that could be of more than one call.
	unannounced int
}

type scanner struct {
	tally
	visitor
	calls calls
	sip   sipReader
	rtp   rtp.Packet
}

// scan gives the traffic to a visitor, reporting now and then what share of it is done.
func (t *traffic) scan(ctx context.Context, v visitor, progress func(share float64)) (tally, error) {
	s, filter := &scanner{visitor: v}, copyFilter{ids: t.ids, scatter: t.scatter}
	var p packet
	var records, read int64
	err := t.spool.merge(func(r record) error {
		if records, read = records+1, read+int64(len(r)); records%packetsPerBreath == 0 {
			giveway.Here(ctx)
		}
		if records%packetsPerCheck == 0 {
			if progress(float64(read) / float64(t.spool.size)); ctx.Err() != nil {
				return context.Cause(ctx)
			}
		}
		switch {
		case r.kind() == tick:
			return nil
		case !t.copyless && filter.isCopy(r):
			s.copies++
			return nil
		}
		r.read(&p)
		return s.sort(&p)
	})
	t.copyless = err == nil && s.copies == 0
	return s.tally, err
}

func (s *scanner) sort(p *packet) error {
	if err := s.seen(p); err != nil {
		return err
	}
	switch {
	case p.kind == sipDatagram || p.kind == tcpSegment:
		return s.signalling(p)
	case p.export != nil:
		return s.floor(p, legKey{route: routeOf(p.from, p.to), exported: p.export.group}, nil)
	case p.kind == floorControl:
		return s.control(p)
	}
	if err := s.rtp.Unmarshal(p.payload); err != nil {
		return err
	}
	if found, sure := s.calls.ofMedia(p, s.rtp.SSRC); sure {
		in, number := found.at(p.at)
		return s.speech(p, &s.rtp, flowKey{p.from, p.to, number}, in)
	}
	s.unannounced++
	return nil
}

func (s *scanner) control(p *packet) error {
	in, number := s.calls.ofFloor(p).at(p.at)
	key := legKey{route: routeOf(p.from, p.to), call: number}
	if toAll(p.to.Addr()) {
		key.route = route{high: p.to}
	}
	return s.floor(p, key, in)
}

func (s *scanner) signalling(p *packet) error {
	for _, message := range s.sip.read(p) {
		s.sipMessages++
		if ended := s.calls.follow(message, p); ended != nil {
			if err := s.callEnded(ended, p.at); err != nil {
				return err
			}
		}
	}
	return nil
}
