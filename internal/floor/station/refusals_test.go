package station

import (
	"fmt"
	"testing"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

func (d *desk) refusalsAre(want ...string) *desk {
	d.Helper()
	var got []string
	for _, e := range d.collect().seen.Events {
		if e.Kind == floor.EventDenied || e.Kind == floor.EventRevoked {
			got = append(got, fmt.Sprintf("%s %s burst=%d other=%t", e.Kind, e.Actor, e.Burst, e.OfAnother()))
		}
	}
	d.seen.Events = nil
	return d.expect("refusals", got, want)
}

func TestRelayedRefusalsAreJournalledOnce(t *testing.T) {
	request, engine := mcpt.New(mcpt.Request), trail(true, "driver", 1)
	deny, revoke := cause(mcpt.Deny, mcpt.DenyFloorTaken), cause(mcpt.Revoke, mcpt.RevokeTooLong).With(engine)
	d := relaying(t).from(0, request).gets(mcpt.New(mcpt.Granted, engine))
	toRadio := deny.With(trail(false, "unknown", 3))
	d.from(2, request).gets(toRadio).gets(toRadio).refusalsAre("denied radio burst=0 other=true")
	d.at(700).from(2, request).gets(toRadio).refusalsAre("denied radio burst=0 other=true")
	d.from(1, request).gets(deny.With(trail(false, "unknown", 2))).refusalsAre("denied  burst=0 other=true")

	toFar := deny.With(trail(false, "medic", 70, 1))
	d.from(0, mcpt.New(mcpt.Request, mcpt.UserID("far"), trail(false, "medic", 70))).gets(toFar).gets(toFar).refusalsAre("denied far burst=0 other=true")

	d.gets(revoke).at(1700).gets(revoke).from(0, mcpt.New(mcpt.Release)).gets(revoke).gets(idle()).refusalsAre("revoked engine burst=1 other=true")
	if got := d.bursts[1].EndReason; got != floor.Revoked {
		t.Errorf("the burst ended as %q", got)
	}

	for ms := 2000; ms < 4500; ms += 500 {
		d.at(ms).MemberSpeech(2, 5, d.now)
	}
	d.refusalsAre("revoked radio burst=0 other=true")
	d.press("x", floor.LevelNormal).gets(deny.With(trail(true, "dispatcher", 4))).refusalsAre("denied x burst=0 other=false")
}

func TestOffNetworkDenialsAreJournalled(t *testing.T) {
	arbitrating(t, false).gets(rival(1, "a", 0)).gets(rival(1, "a", 0)).refusalsAre("denied a burst=0 other=true")

	d := offNetwork(t, false).gets(by(1, mcpt.Deny, "b")).at(40).gets(by(1, mcpt.Deny, "b")).refusalsAre("denied b burst=0 other=true")
	d.at(740).gets(by(1, mcpt.Deny, "b")).refusalsAre("denied b burst=0 other=true")
	for i := range 3 * maxRefusals {
		d.gets(by(1, mcpt.Deny, fmt.Sprint(i)))
	}
	if events := d.seen.Events; len(events) > maxRefusals || events[len(events)-1].Kind != floor.EventOmitted {
		t.Errorf("a flood gave %d events, the last %v", len(events), events[len(events)-1])
	}
}

func TestADenialThatEndsNoPressIsJournalled(t *testing.T) {
	onAirDesk(t).gets(cause(mcpt.Deny, mcpt.DenyFloorTaken)).refusalsAre("denied console burst=0 other=true")
	revoke := cause(mcpt.Revoke, mcpt.RevokeTooLong)
	onAirDesk(t).gets(revoke).at(1000).gets(revoke).refusalsAre("revoked x burst=1 other=false")
}

func TestACutOffByRevokeRequestIsARefusal(t *testing.T) {
	d := joined(t, true).gets(taken("a"))
	d.CutOff(1, wish("x", floor.LevelPriority), "a", d.now)
	d.CutOff(2, wish("y", floor.LevelPriority), "a", d.now)
	d.refusalsAre().at(100).gets(idle()).refusalsAre("revoked a burst=1 other=true")

	engine := trail(true, "driver", 1)
	d = relaying(t).from(0, mcpt.New(mcpt.Request)).gets(mcpt.New(mcpt.Granted, engine))
	d.CutOff(1, wish("x", floor.LevelPriority), "engine", d.now)
	d.gets(cause(mcpt.Revoke, mcpt.RevokeByAnotherClient).With(engine)).from(0, mcpt.New(mcpt.Release)).gets(idle())
	d.refusalsAre("revoked engine burst=1 other=true")
}
