// Package relay lets members and dispatchers share one leg, each under an identity of its own (TS 24.380 6.5).
// It passes messages on, and never decides who has the floor.
package relay

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/tracker"
	"floorwatch/internal/wire/mcpt"
)

const (
	// maxRelayedRequests bounds the requests that a relay remembers for one member.
	maxRelayedRequests = 64
	// A request that the server has not answered by now has been given up by its sender (TS 24.380 11.1.1).
	unansweredRequest = 6 * time.Second
	revokeRepeat      = time.Second // T8
)

// Member is a radio, or a further relay, behind a console that acts as a non-controlling function.
type Member struct {
	UserID          string
	ParticipantType string
	Queueing        bool
	Privacy         bool
	// Relay says whether the member may name the users behind it. Where it is nil,
	// a message that carries Track Info is taken to come from a relay.
	Relay *bool
}

// A Participant shares the relay's leg: a member, or one of the console's dispatchers.
type Participant struct {
	Member
	reference uint32
	deliver   func(mcpt.Message, time.Time)
	// local is set on a dispatcher, whose turns the station tells the tracker of itself.
	local bool
	// requests are those of this participant, or of the users behind it, that wait or were granted.
	requests  []*relayedRequest
	owesAck   map[mcpt.Type]int
	revokedAt time.Time
	// lastRefused names the user behind a refusal that is repeated after its request is forgotten.
	lastRefused *relayedRequest
}

type relayedRequest struct {
	// path is the references that were on the request when it reached us.
	path   []uint32
	talker floor.Talker
	// alias is what it gave, which talker lacks if it is private.
	alias    string
	priority uint8
	since    time.Time
	// queueable puts it in the passive queue.
	queueable bool
	expires   time.Time
	granted   bool
	// overriding is set while it talks over a first talker, whose Idle does not end it.
	overriding bool
	refusedBy  mcpt.Type
}

// Relay is the non-controlling function of TS 24.380 6.5. It decides nothing about the floor.
type Relay struct {
	// Refused, if set, is told of each refusal of a member.
	Refused func(Refusal, time.Time)

	random  func() uint32
	up      func(mcpt.Message)
	tracker *tracker.Tracker
	members []*Participant
	number  uint16
}

// New returns a relay without members. It sends to the server through up, and tells talkers of its members' grants.
func New(random func() uint32, talkers *tracker.Tracker, up func(mcpt.Message)) *Relay {
	return &Relay{random: random, tracker: talkers, up: up}
}

// AddDispatcher adds one of the console's own dispatchers.
func (r *Relay) AddDispatcher(userID string, queueing bool, deliver func(mcpt.Message, time.Time)) *Participant {
	added := r.Add(Member{UserID: userID, ParticipantType: "dispatcher", Queueing: queueing}, deliver)
	added.local = true
	return added
}

// Add adds a member, whose messages go to deliver.
func (r *Relay) Add(member Member, deliver func(mcpt.Message, time.Time)) *Participant {
	added := &Participant{Member: member, reference: r.random(), deliver: deliver, owesAck: map[mcpt.Type]int{}}
	for r.byReference(added.reference) != nil {
		added.reference = r.random()
	}
	r.members = append(r.members, added)
	return added
}

func (r *Relay) Remove(gone *Participant) {
	r.members = slices.DeleteFunc(slices.Clone(r.members), func(m *Participant) bool { return m == gone })
}

func (r *Relay) byReference(reference uint32) *Participant {
	if i := slices.IndexFunc(r.members, func(m *Participant) bool { return m.reference == reference }); i >= 0 {
		return r.members[i]
	}
	return nil
}

// FromMember passes a participant's message up to the server.
func (r *Relay) FromMember(from *Participant, m mcpt.Message, now time.Time) {
	path := mcpt.Value[mcpt.TrackInfo](m).References
	switch m.Type {
	case mcpt.Request:
		m = from.push(from.vouch(m))
		from.remember(path, m, now)
		r.up(m)
	case mcpt.Release:
		from.forget(path)
		r.up(from.push(from.vouchIfNamed(m)))
	case mcpt.Ack:
		if answered := mcpt.Type(mcpt.Value[mcpt.AckedType](m)); from.owesAck[answered] > 0 {
			from.owesAck[answered]--
			r.up(from.push(from.vouchIfNamed(m)))
		}
	case mcpt.QueuePositionRequest, mcpt.RevokeRequest, mcpt.UnicastMediaFlowControl, mcpt.QueuedFloorRequests:
		r.up(from.push(from.vouchIfNamed(m)))
	default:
	}
}

// push adds the participant's temporary identifier to the way back (TS 24.380 6.5.4.2).
func (p *Participant) push(m mcpt.Message) mcpt.Message {
	track, ok := mcpt.Get[mcpt.TrackInfo](m)
	if !ok {
		track = mcpt.TrackInfo{Queueing: p.Queueing, ParticipantType: cmp.Or(p.ParticipantType, "unknown")}
	}
	track.References = append(slices.Clone(track.References), p.reference)
	return m.With(track)
}

// vouch makes User ID say what this relay knows. Only a further relay is believed about whom it speaks
// for, and that includes its silence about someone who asked for privacy.
func (p *Participant) vouch(m mcpt.Message) mcpt.Message {
	_, hasTrack := mcpt.Get[mcpt.TrackInfo](m)
	if hasTrack && !p.Privacy && (p.Relay == nil || *p.Relay) {
		return m
	}
	m = m.Without(func(f mcpt.Field) bool { return f.ID() == mcpt.IDUserID })
	if p.Privacy {
		return m
	}
	return m.With(mcpt.UserID(p.UserID))
}

func (p *Participant) vouchIfNamed(m mcpt.Message) mcpt.Message {
	if _, named := mcpt.Get[mcpt.UserID](m); named {
		return p.vouch(m)
	}
	return m
}

// Asker returns whom a Floor Request is from, as the server is told. Its SSRC is the request's.
func (p *Participant) Asker(m mcpt.Message) floor.Talker {
	asker := floor.Sender(p.vouch(m))
	if asker.Private {
		asker = floor.Talker{Private: true}
	}
	asker.SSRC = &m.SSRC
	return asker
}

func (p *Participant) request(path []uint32) *relayedRequest {
	if i := slices.IndexFunc(p.requests, func(r *relayedRequest) bool { return slices.Equal(r.path, path) }); i >= 0 {
		return p.requests[i]
	}
	return nil
}

// One entry serves a request and its repeats.
func (p *Participant) remember(path []uint32, outgoing mcpt.Message, now time.Time) {
	request := p.request(path)
	if request == nil {
		request = &relayedRequest{path: path, since: now}
		p.requests = append(p.requests[max(0, len(p.requests)+1-maxRelayedRequests):], request)
	}
	request.talker = floor.Sender(outgoing)
	request.alias = request.talker.Alias
	if request.talker.Private {
		request.talker = floor.Talker{Private: true}
	}
	request.priority = uint8(mcpt.Value[mcpt.Priority](outgoing))
	request.queueable = mcpt.Value[mcpt.TrackInfo](outgoing).Queueing
	if !request.granted {
		request.expires = now.Add(unansweredRequest)
	}
}

func (p *Participant) forget(path []uint32) {
	p.forgetIf(func(r *relayedRequest) bool { return slices.Equal(r.path, path) })
}

func (p *Participant) forgetIf(over func(*relayedRequest) bool) {
	p.requests = slices.DeleteFunc(p.requests, over)
}

func (p *Participant) permitted() bool {
	return slices.ContainsFunc(p.requests, func(r *relayedRequest) bool { return r.granted })
}

// Speech reports whether a member's RTP may be passed on, and tells a member that has no permission so.
func (r *Relay) Speech(from *Participant, now time.Time) bool {
	if from.permitted() {
		return true
	}
	if now.Sub(from.revokedAt) >= revokeRepeat {
		from.revokedAt = now
		revoke := mcpt.New(mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokeNoPermission})
		r.tellOfRefusal(from, nil, revoke, floor.Decided, now)
		from.deliver(revoke, now)
	}
	return false
}

// ReleaseAll gives up whatever the members hold or wait for, because the relay is leaving.
func (r *Relay) ReleaseAll(now time.Time) {
	for _, member := range r.members {
		for _, request := range slices.Clone(member.requests) {
			release, revoke := mcpt.New(mcpt.Release), mcpt.New(mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokeNoResources})
			if len(request.path) > 0 {
				track := mcpt.TrackInfo{ParticipantType: "unknown", References: request.path}
				release, revoke = release.With(track), revoke.With(track)
			}
			r.tellOfRefusal(member, request, revoke, floor.Decided, now)
			r.FromMember(member, release, now)
			member.deliver(revoke, now)
		}
	}
}

func (r *Relay) Tick(now time.Time) {
	for _, member := range r.members {
		member.forgetIf(func(request *relayedRequest) bool { return floor.Due(request.expires, now) })
	}
}

func (r *Relay) Deadline() (next time.Time) {
	for _, member := range r.members {
		for _, request := range member.requests {
			next = floor.Earliest(next, request.expires)
		}
	}
	return next
}

// PassiveQueue is a shadow of the server's queue; it never grants anything.
func (r *Relay) PassiveQueue() (queue []floor.Waiting) {
	for _, member := range r.members {
		for _, request := range member.requests {
			if request.queueable && !request.granted {
				queue = append(queue, floor.Waiting{
					UserID: request.talker.UserID, Alias: request.talker.Alias, Priority: request.priority, Since: request.since,
				})
			}
		}
	}
	slices.SortStableFunc(queue, func(a, b floor.Waiting) int {
		return cmp.Or(cmp.Compare(b.Priority, a.Priority), a.Since.Compare(b.Since))
	})
	return queue
}
