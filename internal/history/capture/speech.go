package capture

import (
	"bytes"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/history"
	"floorwatch/internal/room/voice"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

const (
	// maxHeldSpeech bounds the packets of all bursts that are under way at one time, each counted with its upkeep.
	maxHeldSpeech = 96 << 20
	packetUpkeep  = 256
	// longestRecording bounds the file that is made of one burst, whose pauses are filled in.
	longestRecording = time.Hour
	sweepEvery       = 2 * time.Second
)

// speechKeeper is the state of speech that all groups share.
type speechKeeper struct {
	held  int
	swept time.Time
	// holding are the groups that have bursts under way with speech.
	holding []*replayedFloor
	// Bursts that had RTP: recorded ones, those of which some was not kept or not captured, and those in no known codec.
	recorded, shortened, clipped, undecoded int
	// untimely counts the packets that a group's flow carried outside the group's time.
	untimely int
	// lostPackets counts the packets that are missing from the lossy bursts.
	lostPackets, lossy int
}

// hearing is the speech of one group.
type hearing struct {
	// source is the route that the group's speech is taken from: a server sends a copy to every
	// listener, and may give each copy its own SSRC and numbering.
	source      route
	sourceHeard time.Time
	// rivals holds the packet that another route has delivered since the source last did.
	rivals map[route]*heardPacket

	lastSSRC uint32
	takes    map[int64]*take
	ending   []ending
}

type heardPacket struct {
	ssrc    uint32
	clipped bool
	way     route
	audio.Packet
}

type take struct {
	packets   []audio.Packet
	size      int
	shortened bool
	clipped   bool
	// lost counts the numbers that were passed over, before the highest so far.
	lost    span
	highest heardPacket
}

// count follows the burst's sequence numbers. Another SSRC, or the copy for another listener, has its own.
func (t *take) count(p *heardPacket) {
	const mostLost, deepestReordering = 3000, 100 // RFC 3550 A.1
	switch ahead := int(int16(p.Sequence - t.highest.Sequence)); {
	case p.way != t.highest.way || p.ssrc != t.highest.ssrc || ahead > mostLost || ahead < -deepestReordering:
	case ahead > 1:
		t.lost.join(span{ahead - 1, instant(t.highest.At.UnixMicro()), instant(p.At.UnixMicro())})
	case ahead < 0:
		t.lost.count = max(t.lost.count-1, 0)
		return
	}
	t.highest = *p
	t.highest.Payload = nil
}

// ending is a burst that has ended, and when its last stragglers will have come.
type ending struct {
	burst int64
	due   time.Time
}

type announcement struct {
	leg *leg
	mcpt.Message
}

func (f *replayedFloor) noteAnnouncement(l *leg, m mcpt.Message) {
	switch m.Type {
	case mcpt.Taken, mcpt.Granted:
		f.announced = announcement{l, m}
	case mcpt.Idle, mcpt.Release:
		f.announced = announcement{}
	default:
	}
}

// seen lets the groups that have fallen silent give up the speech that they hold.
func (r *replay) seen(p *packet) error {
	k := &r.keeper
	if len(k.holding) == 0 || p.at.Sub(k.swept).Abs() < sweepEvery {
		return nil
	}
	k.swept = p.at
	for _, f := range k.holding {
		if settled := p.at.Add(-clockStep); settled.After(f.now) {
			f.now = settled
			f.observer.Tick(settled)
		}
		if err := r.drain(f); err != nil {
			return err
		}
		if err := r.saveSpeech(f, f.now); err != nil {
			return err
		}
	}
	k.holding = slices.DeleteFunc(k.holding, func(f *replayedFloor) bool {
		if len(f.takes) == 0 {
			f.takes = nil
		}
		return f.takes == nil
	})
	return nil
}

func (r *replay) speech(p *packet, header *rtp.Packet, key flowKey, in *call) error {
	from := r.survey.flows[key]
	if from == nil || from.group == nil || in != nil && in.ended {
		return nil
	}
	if from.call == nil && (p.order < from.since || p.order > from.until) {
		r.keeper.untimely++
		return nil
	}
	f := r.floors[from.group]
	resumed := f.now.Sub(p.at) > clockStep && f.announced.leg != nil && f.lastSSRC == header.SSRC
	if err := r.advance(f, p.at); err != nil {
		return err
	}
	if resumed { // the clock was set back in the middle of a turn, whose rest would have no name
		f.observer.Message(f.announced.leg.number, f.announced.Message, f.now)
	}
	next := heardPacket{header.SSRC, p.clipped, route{p.from, p.to}, audio.Packet{Sequence: header.SequenceNumber, Timestamp: header.Timestamp, Payload: header.Payload, At: f.now}}
	if !p.clipped {
		next.Format = audio.Format{Codec: from.codec(header), PayloadType: header.PayloadType}
	}
	switch {
	case f.offNetwork:
		r.hear(f, &next)
	case from.uplink:
		// The server passes on only the speech of those who have the floor.
		if (!f.fannedOut || !f.heard) && r.hasFloor(f, p.from.Addr()) {
			r.hear(f, &next)
		}
	case !f.fannedOut || !r.hasFloor(f, p.to.Addr()): // a talker is not sent its own speech, so it misses some
		r.hearOnce(f, routeOf(p.from, p.to), &next)
	}
	return r.drain(f)
}

func (r *replay) hasFloor(f *replayedFloor, address netip.Addr) bool {
	return f.observer.Granted(func(leg int) bool { return r.survey.legOrder[leg].participant.Addr() == address })
}

// hearOnce keeps to one route until another delivers twice while it delivers nothing.
func (r *replay) hearOnce(f *replayedFloor, way route, next *heardPacket) {
	if way != f.source && f.now.Sub(f.sourceHeard) <= spurtGap {
		first := f.rivals[way]
		if first == nil {
			if f.rivals == nil {
				f.rivals = map[route]*heardPacket{}
			}
			kept := *next
			kept.Payload, f.rivals[way] = bytes.Clone(next.Payload), &kept
			return
		}
		if first.ssrc == next.ssrc && first.Sequence == next.Sequence {
			return
		}
		// The first may be a copy of the old source's last packet, which comes hard on its heels.
		if first.At.Sub(f.sourceHeard) > audio.FrameDuration/2 {
			r.hear(f, first)
		}
	}
	f.source, f.sourceHeard = way, f.now
	clear(f.rivals)
	r.hear(f, next)
}

func (r *replay) hear(f *replayedFloor, p *heardPacket) {
	burst := f.observer.Speech(p.ssrc, f.now)
	if burst == 0 {
		return
	}
	if f.lastSSRC = p.ssrc; f.takes == nil {
		f.takes, r.keeper.holding = map[int64]*take{}, append(r.keeper.holding, f)
	}
	t := f.takes[burst]
	if t == nil {
		t = &take{}
		f.takes[burst] = t
	}
	t.count(p)
	switch size := len(p.Payload) + packetUpkeep; {
	case p.Format.Codec == "":
		t.clipped = t.clipped || p.clipped
	case t.shortened || r.keeper.held+size > maxHeldSpeech || len(t.packets) > 0 && p.At.Sub(t.packets[0].At) > longestRecording:
		t.shortened = true
	default:
		kept := p.Packet
		kept.Burst, kept.Payload = burst, bytes.Clone(p.Payload)
		t.packets, t.size, r.keeper.held = append(t.packets, kept), t.size+size, r.keeper.held+size
	}
}

// saveSpeech stores the recordings of the bursts that can get no more packets by now.
func (r *replay) saveSpeech(f *replayedFloor, now time.Time) error {
	k := &r.keeper
	for ; len(f.ending) > 0 && now.After(f.ending[0].due); f.ending = f.ending[1:] {
		burst := f.ending[0].burst
		t := f.takes[burst]
		if t == nil {
			continue
		}
		delete(f.takes, burst)
		if k.held -= t.size; t.lost.count > 0 {
			k.lostPackets, k.lossy = k.lostPackets+t.lost.count, k.lossy+1
			words := "The capture lacks " + count(t.lost.count, "RTP packet") + " of this burst, as their sequence numbers show."
			if err := r.lose(f, history.Loss{Cause: history.LossSpeech, From: t.lost.first.time(), To: t.lost.last.time(), Burst: burst, Words: words}); err != nil {
				return err
			}
		}
		content, extension := voice.Recording(t.packets)
		switch {
		case t.shortened:
			k.shortened++
		case content == nil:
			k.undecoded++
		case t.clipped:
			k.clipped++
		}
		if content == nil {
			continue
		}
		if r.room -= int64(len(content)); r.room < 0 {
			return ErrNoRoom
		}
		k.recorded++
		if err := r.into.SaveAudio(r.ctx, burst, extension, func(w io.Writer) error { _, err := w.Write(content); return err }); err != nil {
			return err
		}
	}
	return nil
}
