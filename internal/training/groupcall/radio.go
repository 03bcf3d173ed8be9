package groupcall

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// Station is who a radio is.
type Station struct {
	UserID, Alias string
	// Private withholds the identity from the rest of the call.
	Private bool
}

// Turn is one press of a radio's key.
type Turn struct {
	Priority uint8
	// Kind may hold the emergency, imminent peril or broadcast bit.
	Kind     mcpt.Indicator
	Location mcpt.Location
	// Speech, from Call.Encode, is said once, and the key is then released. Without it the radio sends nothing.
	Speech [][]byte
	// Hold repeats the speech until Release.
	Hold bool
	// Stubborn talks on after a revoke, until the server takes the floor away.
	Stubborn bool
}

// State is what a radio is doing.
type State string

// The states.
const (
	Quiet   State = "quiet"
	Waiting State = "waiting"
	Talking State = "talking"
)

// Radio is a simulated user.
type Radio struct {
	Station

	call   *Call
	member arbiter.Member
	// relay is the link to a non-controlling console, or nil where the radio is joined to the server directly.
	relay *Link

	state     State
	turn      Turn
	header    rtp.Header
	said      int
	nextFrame time.Time
	messages  []mcpt.Message
	packets   []rtp.Packet
}

// AddRadio puts a radio in the call.
func (c *Call) AddRadio(station Station) *Radio {
	r := &Radio{Station: station, call: c, state: Quiet, member: arbiter.Member{
		UserID: station.UserID, Private: station.Private, Queueing: true, MaxPriority: 255,
	}}
	c.do(func(time.Time) {
		c.radios, c.members[&r.member] = append(c.radios, r), r
		c.arbiter.Join(&r.member)
	})
	return r
}

// AddRadioBehind puts a radio behind a console that is a non-controlling function and takes its members'
// traffic at relay. It returns the addresses by which that console must know the radio.
func (c *Call) AddRadioBehind(relay Ends, station Station) (*Radio, Ends, error) {
	r, ssrc := &Radio{Station: station, call: c, state: Quiet}, rand.Uint32()
	link, err := c.connect(Leg{Remote: relay, FloorSSRC: &ssrc}, r)
	if err != nil {
		return nil, Ends{}, err
	}
	c.do(func(time.Time) { r.relay, c.radios = link, append(c.radios, r) })
	return r, link.Local, nil
}

// Encode codes 16 kHz PCM in the call's format, for a Turn.
func (c *Call) Encode(pcm []int16) ([][]byte, error) {
	encoder, err := audio.NewEncoder(c.format)
	if err != nil {
		return nil, err
	}
	defer encoder.Close()
	return append(encoder.Encode(pcm), encoder.Flush()...), nil
}

// Press requests the floor. The radio talks as soon as it is granted.
func (r *Radio) Press(turn Turn) {
	r.call.do(func(now time.Time) {
		r.turn, r.said = turn, 0
		if r.state == Quiet {
			r.state = Waiting
		}
		if r.call.duplex {
			r.receive(now, mcpt.New(mcpt.Granted, mcpt.AudioSSRC(1)))
			return
		}
		kind := turn.Kind
		if kind == 0 {
			kind = mcpt.NormalCall
		}
		request := mcpt.New(mcpt.Request, mcpt.Priority(turn.Priority), kind|mcpt.QueueingSupported, turn.Location)
		if r.Alias != "" {
			request = request.With(mcpt.FunctionalAlias(r.Alias))
		}
		r.signal(now, request)
	})
}

// Release lets go of the key.
func (r *Radio) Release() { r.call.do(r.release) }

// State returns what the radio is doing.
func (r *Radio) State() State {
	r.call.mu.Lock()
	defer r.call.mu.Unlock()
	return r.state
}

// Received returns the latest floor messages of one type that came to the radio, oldest first.
func (r *Radio) Received(kind mcpt.Type) []mcpt.Message {
	r.call.mu.Lock()
	defer r.call.mu.Unlock()
	return ofType(r.messages, kind)
}

// Heard returns the latest minute of speech that came to the radio, as 16 kHz PCM.
func (r *Radio) Heard() ([]int16, error) {
	r.call.mu.Lock()
	packets := slices.Clone(r.packets)
	r.call.mu.Unlock()
	decoder, err := audio.NewDecoder(r.call.format.Codec)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	var heard []int16
	for _, packet := range packets {
		pcm, err := decoder.Decode(packet.Payload)
		if err != nil {
			return nil, err
		}
		heard = append(heard, pcm...)
	}
	return heard, nil
}

func (r *Radio) signal(now time.Time, m mcpt.Message) {
	if r.relay != nil {
		r.relay.signal(m)
	} else {
		r.call.arbiter.Receive(now, &r.member, m)
	}
}

func (r *Radio) transmit(now time.Time, packet rtp.Packet) {
	if r.relay != nil {
		r.relay.transmit(packet, r.UserID)
	} else {
		r.call.distribute(now, &r.member, packet)
	}
}

func (r *Radio) release(now time.Time) {
	if r.state != Quiet {
		r.fallQuiet()
		r.signal(now, mcpt.New(mcpt.Release))
	}
}

func (r *Radio) fallQuiet() { r.state, r.nextFrame = Quiet, time.Time{} }

func (r *Radio) receive(now time.Time, m mcpt.Message) {
	r.messages = keep(r.messages, m, keptMessages)
	if m.AckRequired {
		r.signal(now, m.Acknowledge(mcpt.FromParticipant))
	}
	shared := mcpt.Value[mcpt.Indicator](m).Has(mcpt.DualFloor | mcpt.MultiTalker)
	switch {
	case m.Type == mcpt.Granted && r.state == Waiting:
		r.state = Talking
		r.header.SSRC, r.header.Marker = uint32(mcpt.Value[mcpt.AudioSSRC](m)), true
		if len(r.turn.Speech) > 0 {
			r.nextFrame = now.Add(audio.FrameDuration)
		}
	case m.Type == mcpt.Revoke && (!r.turn.Stubborn || mcpt.Value[mcpt.RejectCause](m).Code == mcpt.RevokeNoPermission):
		r.release(now)
	case m.Type == mcpt.Deny, m.Type == mcpt.QueuedFloorRequests,
		m.Type == mcpt.Taken && r.state == Talking && !shared,
		m.Type == mcpt.Idle && r.state == Talking && !r.call.arbiter.Busy():
		r.fallQuiet()
	}
}

func (r *Radio) hear(packet rtp.Packet, _ string) { r.packets = keep(r.packets, packet, keptPackets) }

// speak sends the frames that are due.
func (r *Radio) speak(now time.Time) {
	// After a long stall, such as a laptop's sleep, the radio carries on instead of catching up.
	if !r.nextFrame.IsZero() && now.Sub(r.nextFrame) > time.Second {
		r.nextFrame = now
	}
	for !r.nextFrame.IsZero() && !now.Before(r.nextFrame) {
		if len(r.turn.Speech) == 0 || r.said == len(r.turn.Speech) && !r.turn.Hold {
			r.release(now)
			return
		}
		r.header.Version, r.header.PayloadType = 2, r.call.format.PayloadType
		r.transmit(now, rtp.Packet{Header: r.header, Payload: r.turn.Speech[r.said%len(r.turn.Speech)]})
		r.header.Marker = false
		r.header.SequenceNumber++
		r.header.Timestamp += r.call.format.Codec.Step()
		r.said++
		r.nextFrame = r.nextFrame.Add(audio.FrameDuration)
	}
}
