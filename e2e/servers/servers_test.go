package servers

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/audio/audiotest"
)

const engine, ladder = "sip:engine-7@example.org", "sip:ladder-2@example.org"

func TestTheMainJobOnOtherPeoplesServers(t *testing.T) {
	t.Parallel()
	audiotest.NeedAMRWB(t)
	// They mostly wait, so all run at once however few processors there are.
	var all sync.WaitGroup
	for _, k := range kinds {
		all.Go(func() { t.Run(k.name+" over "+k.transport, func(t *testing.T) { openRoom(t, k).work() }) })
	}
	all.Wait()
}

func (r *room) work() {
	// Finding out what the server lacks may cost the console something once. After that nothing may.
	r.awaitPeriods(3)
	r.awaitService()
	r.do(func() { r.lapses = nil })
	for _, g := range r.groups {
		r.mainJob(g)
		r.radioEmergency(g)
	}
	r.saysWhatItAdapted()
	r.staysInALongCall(r.groups[0])
	r.do(func() { r.require(len(r.lapses) == 0, "while the console kept itself alive: %q", r.lapses) })

	if r.has(announcesRegroups) {
		r.followsARegroup(r.groups[0])
	}
	if r.transport != "udp" {
		r.losesItsConnection(r.groups[0])
	}
	if r.has(invitesOldestContact) {
		r.console.Kill()
		r.console.Start()
		r.hearsTheNextCall(r.groups[0])
	}

	r.do(r.restart)
	r.awaitPeriods(3)
	r.awaitService()
	for _, g := range r.groups {
		r.mainJob(g)
	}
	r.dispatcherEmergency(r.groups[0])
}

// mainJob shows and records a radio, and has the dispatcher talk over it.
func (r *room) mainJob(g *group) {
	talker := r.radioTalks(g, engine, g.ownName())
	r.await("the radio to have its say", func() bool { return talker.frames > framesInTurn })
	r.awaitRecording(g, talker)
	if r.has(invitesWithoutFloor) && g.join != "chat" {
		r.awaitWords(g, "floor control")
		r.radioStops(g)
		r.api.AwaitState(g.id, "idle")
	}
	earlier := len(r.dispatchersBursts(g))
	r.dispatcherTalks(g, "priority")
	rig.Await(r.t, g.id+": the dispatcher's turn in history", func() []rig.Burst { return r.dispatchersBursts(g) },
		func(bursts []rig.Burst) bool { return len(bursts) == earlier+1 && bursts[earlier].End != nil })
	r.radioStops(g)
	r.api.AwaitState(g.id, "idle")
}

func (r *room) dispatchersBursts(g *group) []rig.Burst {
	return slices.DeleteFunc(r.api.Bursts("group="+g.id), func(b rig.Burst) bool { return b.Dispatcher != "north" })
}

// radioEmergency comes as an invitation, or as a re-INVITE in a chat group.
func (r *room) radioEmergency(g *group) {
	user, callingGroup := "sip:victim-"+g.id+"@"+domain, g.ownName()
	if r.has(invitesToRegroups) && g.join != "chat" {
		callingGroup = regroupURI
	}
	r.do(func() {
		if g.emergencyBy = user; g.leg != nil {
			g.reinvite("sendrecv", fmt.Sprint("mc_priority=", g.leg.ours.priority()), g.aboutCall(user, callingGroup))
		}
	})
	r.radioTalks(g, user, callingGroup)
	r.awaitAlarm(g, user)
	r.do(func() { g.emergencyBy = "" })
	r.radioStops(g)
}

func (r *room) awaitAlarm(g *group, user string) {
	r.t.Helper()
	type alarm struct {
		rig.Alarm
		Group string
	}
	rig.Await(r.t, g.id+": an alarm for "+user, func() []alarm {
		var answer struct{ Alarms []alarm }
		r.api.JSON(http.MethodGet, "/api/v1/alarms", nil, &answer)
		return answer.Alarms
	}, func(alarms []alarm) bool {
		return slices.ContainsFunc(alarms, func(a alarm) bool {
			return a.Group == g.id && a.Kind == "emergency" && a.UserID == user && a.AcknowledgedBy == ""
		})
	})
}

func (r *room) dispatcherEmergency(g *group) {
	r.dispatcherTalks(g, "emergency")
	r.await("the dispatcher's call to be an emergency call", func() bool { return g.emergencyBy == rig.ConsoleID })
}

func (r *room) saysWhatItAdapted() {
	if r.has(hasNoAliases) {
		r.awaitWords(r.groups[0], "alias")
	}
	if r.has(refusesLongPriorities) {
		r.awaitWords(r.groups[1], "priority")
	}
}

func (r *room) staysInALongCall(g *group) {
	r.radioTalks(g, ladder, g.ownName())
	r.awaitPeriods(6)
	if r.has(putsOffSubscriptions | shortensSubscriptions) {
		r.await("the console to subscribe to its affiliations, and stay so", func() bool {
			return slices.ContainsFunc(slices.Collect(maps.Values(r.subscriptions)), func(sub *subscription) bool {
				return !sub.toAliases && (sub.refreshes > 0 || !r.has(shortensSubscriptions))
			})
		})
	}
	if r.has(allowsLessThanOffered) {
		r.reoffer(r.groups[1], "sendrecv", lesserTerms)
	}
	if r.has(holdsCalls) {
		r.isNotOnAirWhileHeld(r.groups[1])
	}
	r.radioStops(g)
}

func (r *room) reoffer(g *group, direction, floorParams string) {
	r.t.Helper()
	r.await("the console to be in the call of "+g.id, g.joined)
	r.do(func() { g.reinvite(direction, floorParams) })
	r.await("the console to answer a re-INVITE", g.joined)
}

func (r *room) isNotOnAirWhileHeld(g *group) {
	for _, direction := range []string{"sendonly", "inactive"} {
		r.reoffer(g, direction, lesserTerms)
		r.api.AwaitGroup(g.id, "no floor to be had in a call that is "+direction, func(g rig.Group) bool { return g.Unavailable != "" })
	}
	r.reoffer(g, "sendrecv", lesserTerms)
	r.api.AwaitGroup(g.id, "the floor to be had again", func(g rig.Group) bool { return g.Unavailable == "" })
	r.dispatcherTalks(g, "normal")
}

func (r *room) followsARegroup(g *group) {
	announce := func(action string) {
		status := 0
		r.do(func() { g.announceRegroup(action, func(response *message) { status = response.status }) })
		r.await("the console to take the notice to "+action+" a regroup", func() bool { return status == 200 })
	}
	announce("create")
	r.radioTalks(g, engine, regroupURI)
	r.radioStops(g)
	r.api.AwaitState(g.id, "idle")
	r.dispatcherTalks(g, "priority")
	r.radioStops(g)
	announce("remove")
	r.api.AwaitState(g.id, "idle")
	r.mainJob(g)
}

// losesItsConnection cuts the console off from a call that goes on.
func (r *room) losesItsConnection(g *group) {
	talker := r.radioTalks(g, engine, g.ownName())
	r.do(r.cutConnections)
	if r.has(refusesRejoins) {
		r.await("the console to try the call again", func() bool { return g.refusedRejoins > 0 || g.joined() })
		r.awaitPeriods(2)
		r.require(r.api.Group(g.id).State != "idle", "%s shows Idle while a radio talks", g.id)
	} else {
		r.await("the console to rejoin the call", func() bool { return g.joined() && !g.leg.holds })
		r.do(func() { talker = g.talk(ladder) })
		r.api.AwaitTalkers(g.id, r.shownAs(talker))
	}
	r.radioStops(g)
	r.hearsTheNextCall(g)
}

func (r *room) hearsTheNextCall(g *group) {
	r.awaitPeriods(2)
	if r.has(invitesOldestContact) {
		r.await("the console to remove its stale Contact", func() bool { return len(r.bindings) == 1 })
	}
	r.await("the console to affiliate", func() bool { return r.isMember(g) })
	r.radioTalks(g, ladder, g.ownName())
	r.radioStops(g)
	r.awaitService()
}
