package relay

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// Refusal is a Floor Deny or Floor Revoke on its way to a member.
type Refusal struct {
	Message mcpt.Message
	// Who is as the server was told: nobody, for a member with privacy.
	Who  floor.Talker
	Part floor.Part
	// First is set if it cannot be a repeat, and Talking if it takes away a floor that was granted.
	First, Talking bool
}

// ForMember reports whether a message from the server is addressed to a member, not to a dispatcher or to all.
func (r *Relay) ForMember(m mcpt.Message) bool {
	references := mcpt.Value[mcpt.TrackInfo](m).References
	if len(references) == 0 {
		return false
	}
	to := r.byReference(references[len(references)-1])
	return to != nil && !to.local
}

// tellOfRefusal takes the request that a message answers, or nil if that is no longer known.
func (r *Relay) tellOfRefusal(to *Participant, request *relayedRequest, m mcpt.Message, part floor.Part, now time.Time) {
	if to.local || r.Refused == nil || m.Type != mcpt.Deny && m.Type != mcpt.Revoke {
		return
	}
	refusal := Refusal{Message: m, Part: part}
	track, forwarded := mcpt.Get[mcpt.TrackInfo](m)
	switch {
	case request != nil:
		refusal.Who, refusal.First, refusal.Talking = request.talker, request.refusedBy != m.Type, request.granted && m.Type == mcpt.Revoke
		request.refusedBy = m.Type
		to.lastRefused = request
	case forwarded && to.lastRefused != nil && slices.Equal(to.lastRefused.path, track.References):
		refusal.Who = to.lastRefused.talker
	case !forwarded && !to.Privacy:
		refusal.Who.UserID = to.UserID
	}
	r.Refused(refusal, now)
}
