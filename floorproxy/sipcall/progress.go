package sipcall

import (
	"cmp"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
)

func (g *Group) reportProgress() {
	p := g.Progress
	switch {
	case g.call != nil:
		p = Progress{State: floor.StateUnknown, Step: floor.StepInCall, Problem: p.Problem}
	case !g.ready:
		// A group that was offline stays so until it works again, so that history shows one gap.
		if g.reported.State == floor.StateOffline && p.State != floor.StateOffline {
			p.State, p.Problem = floor.StateOffline, cmp.Or(p.Problem, g.reported.Problem)
		}
	case g.superseded:
		// The temporary group speaks for it.
	case g.join == config.JoinChat:
		p = g.chatProgress()
	case g.broken != nil || g.invitation != nil && g.invitation.former != nil:
		p = Progress{State: floor.StateOffline, Step: floor.StepJoining, Problem: g.joinProblem}
	case g.invitation != nil:
		p.Step = floor.StepJoining
	default:
		p.Problem = cmp.Or(p.Problem, g.joinProblem)
	}
	if p == g.reported || g.removed.Load() || g.private != nil {
		return
	}
	g.logProgress(p)
	g.reported = p
	g.emit(p)
}

func (g *Group) chatProgress() Progress {
	switch {
	case g.joinProblem == "" && g.reported.State != floor.StateOffline:
		return Progress{State: floor.StateUnknown, Step: floor.StepJoining}
	case g.joinProblem != "" && g.State == floor.StateOffline && g.Step == floor.StepAuthorising:
		// The refusal of the call only follows from this.
		return g.Progress
	}
	return Progress{State: floor.StateOffline, Step: floor.StepJoining, Problem: cmp.Or(g.joinProblem, g.reported.Problem)}
}

func (g *Group) logProgress(p Progress) {
	log := g.client.log.With("group", g.config.ID, "step", p.Step)
	switch {
	case p.Problem != "" && p.Problem != g.reported.Problem:
		log.Warn("group has a problem", "problem", p.Problem)
	case p.Step == floor.StepInCall || p.Step == floor.StepWaiting:
		log.Info("group in service")
	default:
		log.Debug("group joining")
	}
}
