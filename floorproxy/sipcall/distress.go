package sipcall

import (
	"errors"
	"maps"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

// reportCallDistress is for the start of a call, where a false alert-ind cancels nobody's alert.
func (g *Group) reportCallDistress(about sipbody.Info, grounds floor.Grounds) {
	if !sipbody.IsTrue(about.Alert) {
		about.Alert = nil
	}
	g.reportDistress(about, grounds)
}

// reportNews is for a MESSAGE or INFO, which unlike an INVITE never merely repeats the group's state.
func (g *Group) reportNews(about sipbody.Info) {
	g.doubtCalm()
	g.reportDistress(about, floor.DeclaredAnew)
}

// doubtCalm lets the next end of distress be reported: floor control may have shown a start that call control did not.
func (g *Group) doubtCalm() {
	maps.DeleteFunc(g.distress, func(_ floor.AlarmKind, active bool) bool { return !active })
}

func (g *Group) reportDistress(about sipbody.Info, grounds floor.Grounds) {
	eachDistress(about, func(kind floor.AlarmKind, active bool, who floor.Talker) { g.setDistress(kind, active, who, grounds) })
}

// eachDistress passes on what the server indicates (TS 24.379 10.1.1.2.1.6, 12.1.1.3).
func eachDistress(about sipbody.Info, report func(kind floor.AlarmKind, active bool, who floor.Talker)) {
	who := floor.Talker{UserID: about.CallingUser, Alias: about.Alias, Location: (*floor.Location)(about.Location)}
	if about.Emergency != nil {
		report(floor.AlarmEmergency, *about.Emergency, who)
	}
	if about.Peril != nil {
		report(floor.AlarmImminentPeril, *about.Peril, who)
	}
	if about.Alert != nil {
		if !*about.Alert && about.OriginatedBy != "" {
			who = floor.Talker{UserID: about.OriginatedBy}
		}
		report(floor.AlarmAlert, *about.Alert, who)
	}
}

// raisedIn keeps only the indicators that are true: a request that is turned down ends no alarm.
func raisedIn(about sipbody.Info) sipbody.Info {
	for _, indicator := range []**bool{&about.Emergency, &about.Peril, &about.Alert} {
		if !sipbody.IsTrue(*indicator) {
			*indicator = nil
		}
	}
	return about
}

func (g *Group) setDistress(kind floor.AlarmKind, active bool, who floor.Talker, grounds floor.Grounds) {
	if kind != floor.AlarmAlert {
		if was, known := g.distress[kind]; known && !was && !active {
			return
		}
		g.distress[kind] = active
	}
	g.emit(Distress{floor.Distress{At: time.Now(), Group: g.config.ID, Kind: kind, Active: active, Talker: who, Grounds: grounds}})

	switch {
	case kind != floor.AlarmEmergency:
	case active && g.distress[floor.AlarmImminentPeril]:
		// An emergency takes the place of an imminent peril.
		g.setDistress(floor.AlarmImminentPeril, false, who, grounds)
	case !active && g.call != nil:
		g.call.ownEmergency = false
	}
}

func (g *Group) self() floor.Talker {
	return floor.Talker{UserID: g.client.identity.MCPTTID, Alias: g.client.identity.FunctionalAlias}
}

// upgrade follows TS 24.379 10.1.1.2.1.3.
func (g *Group) upgrade(c *call) {
	if c.ownEmergency {
		return
	}
	c.ownEmergency = true
	about := g.aboutCall()
	about.Emergency, about.Alert = new(true), new(false)
	_, priority := g.client.priorities()
	headers := siplink.Headers{"Resource-Priority", priority}
	g.reinvite(c, headers, &about, func(response *siplink.Response, err error) {
		if err != nil {
			c.ownEmergency = false
			g.emit(UpgradeFailed{Reason: err.Error()})
			return
		}
		_, told, _ := g.client.read(response.Response)
		g.upgraded(c, response.Response, told)
	})
}

// upgraded takes the 200 to a request for an emergency call.
func (g *Group) upgraded(c *call, response *sip.Response, told sipbody.Info) {
	switch code, _ := warningOf(response); {
	case told.Emergency != nil && !*told.Emergency:
		c.ownEmergency = false
		g.emit(UpgradeFailed{Reason: "the server took it as an ordinary call"})
	case code == warnInfoFollows:
		// The INFO will tell the true state. Whatever it says, another press may ask again.
		c.ownEmergency = false
	default:
		c.ownEmergency = true
		g.setDistress(floor.AlarmEmergency, true, g.self(), floor.Declared)
	}
}

// Cancel asks the server to end the group's emergency or imminent peril, or one user's alert. It does
// not wait, and always calls done. On success a Distress event comes first.
func (g *Group) Cancel(kind floor.AlarmKind, userID string, done func(error)) {
	if !g.post(func() { g.cancel(kind, userID, done) }) {
		done(errRemoved)
	}
}

// cancel uses a re-INVITE in a call (TS 24.379 10.1.1.2.1.4), and otherwise a MESSAGE (12.1.1.2).
func (g *Group) cancel(kind floor.AlarmKind, userID string, done func(error)) {
	about, who := g.aboutCall(), g.self()
	switch kind {
	case floor.AlarmEmergency:
		about.Emergency = new(false)
	case floor.AlarmImminentPeril:
		about.Peril = new(false)
	case floor.AlarmAlert:
		about.Alert, about.OriginatedBy, who = new(false), userID, floor.Talker{UserID: userID}
	}
	then := func(response *siplink.Response, err error) {
		if err == nil {
			if code, _ := warningOf(response.Response); code == warnInfoFollows {
				err = errors.New("the server accepted only part of it")
			} else {
				g.doubtCalm()
				g.setDistress(kind, false, who, floor.Declared)
			}
		}
		done(err)
	}

	switch {
	case g.call != nil && kind != floor.AlarmAlert:
		priority, _ := g.client.priorities()
		g.reinvite(g.call, siplink.Headers{"Resource-Priority", priority}, &about, then)
	case g.registered:
		about.SessionType = ""
		d := g.service.dialog(g.client.account.ServiceURI)
		g.send(g.service.ctx, g.service, d, sip.MESSAGE, content(mcpttService, about.Part()), then)
	default:
		done(g.outOfService())
	}
}
