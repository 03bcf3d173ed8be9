package sipcall

import (
	"cmp"
	"context"

	"floorwatch/internal/floor"
)

// standing is what the service means for one group that is not in a call.
type standing struct {
	Progress
	// service is nil while there is no link.
	service    *service
	registered bool
	// ready is set once waiting longer would not help a call to succeed.
	ready bool
	// waiting is set while the group is still patient with the server.
	waiting  bool
	renewals int
	// authorised is set once authorisation has been answered, or waited for. Unauthorisable is a server that has no way to take a CSK.
	authorised, unauthorisable bool
	authorisations             int
	// serviceConcerns are the same for every group.
	serviceConcerns []floor.Concern
}

// standingOf judges a server's silence, and what its first NOTIFY lacks, only once patience has run out.
func (c *Client) standingOf(uri string, patient func(*service) bool) standing {
	gagged := c.gagged() != nil
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.service
	if s == nil || s.ctx.Err() != nil || !s.registered {
		return c.standingUnregistered()
	}
	if gagged {
		// The concerns about the missing document or key say why.
		return standing{Progress: Progress{State: floor.StateUnknown, Step: floor.StepAuthorising}, service: s, registered: true, serviceConcerns: c.serviceConcerns}
	}
	waiting := patient(s)
	settings, affiliation := s.settings.result, s.affiliation.result
	problem := cmp.Or(settings.problem, affiliation.problem)
	if !waiting && s.groups[uri] == "affiliating" {
		problem = cmp.Or(problem, "the server has not yet completed the affiliation to this group")
	}
	at := func(state floor.State, step, problem string, ready bool) standing {
		return standing{
			Progress: Progress{State: state, Step: step, Problem: problem},
			service:  s, registered: true, ready: ready || !waiting, waiting: waiting, renewals: s.renewals,
			serviceConcerns: c.serviceConcerns, authorised: settings.ended || !waiting, authorisations: s.authorisations,
			unauthorisable: settings.unsupported && s.registration.token.Load() == nil,
		}
	}

	switch {
	case settings.blocking:
		return at(floor.StateOffline, floor.StepAuthorising, settings.problem, true)
	case s.groups[uri] == "affiliated" && (s.confirming || !affiliation.blocking):
		return at(floor.StateIdle, floor.StepWaiting, problem, true)
	case affiliation.blocking:
		return at(floor.StateOffline, floor.StepAffiliating, affiliation.problem, true)
	case !waiting && s.unaffiliated(uri):
		return at(floor.StateOffline, floor.StepAffiliating, "the server has not affiliated the console to this group; is it a member?", true)
	case affiliation.ended && (affiliation.problem == "" || s.renewals > 0) && s.groups == nil && (s.unconfirmable || !waiting):
		return at(floor.StateIdle, floor.StepWaiting, problem, true)
	case !settings.ended:
		return at(floor.StateUnknown, floor.StepAuthorising, problem, false)
	}
	return at(floor.StateUnknown, floor.StepAffiliating, problem, false)
}

func (c *Client) standingUnregistered() standing {
	st := standing{Progress: Progress{State: floor.StateUnknown, Step: c.step, Problem: c.problem}}
	switch s := c.service; {
	case s == nil:
	case s.ctx.Err() == nil:
		st.service = s
	case st.Problem == "":
		st.Problem = context.Cause(s.ctx).Error()
	}
	if st.Problem != "" {
		st.State = floor.StateOffline
	}
	return st
}
