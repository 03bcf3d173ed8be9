package station

import (
	"testing"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/wire/mcpt"
)

// The members' references are 1, 2 and 3; the first dispatcher's is 4.
func relaying(t *testing.T) *desk {
	config := stationConfig("console")
	config.NonControlling = true
	config.Members = []relay.Member{
		{UserID: "engine", Queueing: true, ParticipantType: "driver"}, {UserID: "covert", Privacy: true}, {UserID: "radio", Relay: new(false)},
	}
	d := newDesk(t, config)
	d.Join(Call{Queueing: true, HasMedia: true}, d.now)
	return d
}

func (d *desk) from(member int, m mcpt.Message) *desk {
	d.MemberMessage(member, m, d.now)
	return d.collect()
}

func (d *desk) waiting(want ...string) *desk {
	d.Helper()
	var got []string
	for _, w := range d.Picture().Queue {
		got = append(got, w.UserID)
	}
	return d.expect("waiting", got, want)
}

func trail(queueing bool, kind string, references ...uint32) mcpt.TrackInfo {
	return mcpt.TrackInfo{Queueing: queueing, ParticipantType: kind, References: references}
}

func TestARelayedRequest(t *testing.T) {
	unknown, forged := mcpt.Unknown{Number: 77, Value: []byte{1}}, mcpt.UserID("chief")
	request := func(fields ...mcpt.Field) mcpt.Message { return mcpt.New(mcpt.Request, fields...) }

	relaying(t).from(0, request(unknown, forged, mcpt.Priority(3))).
		fields(unknown, mcpt.Priority(3), mcpt.UserID("engine"), trail(true, "driver", 1)).waiting("engine")
	relaying(t).from(1, request(forged)).fields(trail(false, "unknown", 2)).waiting()
	relaying(t).from(0, request(mcpt.UserID("far"), trail(false, "medic", 70))).fields(mcpt.UserID("far"), trail(false, "medic", 70, 1)).waiting()
	relaying(t).from(0, request(trail(true, "medic", 70))).fields(trail(true, "medic", 70, 1)).waiting("")
	relaying(t).from(2, request(forged, trail(true, "x", 70))).fields(trail(true, "x", 70, 3), mcpt.UserID("radio"))
}

func TestAGrantFindsItsWayBackAndTheOthersAreTold(t *testing.T) {
	d := relaying(t).from(0, mcpt.New(mcpt.Request, mcpt.FunctionalAlias("pump"))).sent("Request")
	if d.MemberSpeech(0, 5, d.now) != 0 {
		t.Error("speech before the grant was passed on")
	}
	d.sent("Revoke>0").gets(mcpt.Message{Type: mcpt.Granted, AckRequired: true, Fields: []mcpt.Field{trail(true, "driver", 1), mcpt.AudioSSRC(5)}})
	d.fields(mcpt.GrantedParty("engine"), mcpt.Permission(true), mcpt.AudioSSRC(5), mcpt.FunctionalAlias("pump"), mcpt.Sequence(1))
	if _, kept := mcpt.Get[mcpt.TrackInfo](d.seen.Sends[2].Message); kept || d.MemberSpeech(0, 5, d.now) != 1 {
		t.Errorf("grant %v", d.seen.Sends[2])
	}
	d.sent("Taken>1", "Taken>2", "Granted>0").shows("engine/pump").waiting()

	ack := mcpt.New(mcpt.Granted).Acknowledge(mcpt.FromParticipant)
	d.from(1, ack).sent().from(0, ack).sent("Ack").from(0, mcpt.New(mcpt.Release)).fields(trail(true, "driver", 1)).sent("Release")
	d.gets(mcpt.Message{Type: mcpt.Idle, AckRequired: true, Fields: []mcpt.Field{mcpt.Sequence(900)}})
	if last := d.seen.Sends[3].Message; last.AckRequired || mcpt.Value[mcpt.Sequence](last) != 2 {
		t.Errorf("the members' Idle is %+v", last)
	}
	d.fields(mcpt.FromNonControllingFunction, mcpt.AckedType(mcpt.Idle)).sent("Ack", "Idle>0", "Idle>1", "Idle>2").shows("idle")
}

func TestAPrivateMemberIsNamedToNobody(t *testing.T) {
	d := relaying(t).from(1, mcpt.New(mcpt.Request, mcpt.FunctionalAlias("unit"))).sent("Request")
	d.gets(mcpt.New(mcpt.Granted, trail(false, "unknown", 2))).fields(mcpt.Permission(true), mcpt.Sequence(1)).shows("private")
}

func TestRepliesForNobody(t *testing.T) {
	relaying(t).gets(mcpt.New(mcpt.Deny, trail(true, "x", 55))).sent()
	relaying(t).gets(mcpt.New(mcpt.Granted, trail(true, "x", 7, 55))).fields(trail(true, "x", 7, 55)).sent("Release").shows("unknown")
	relaying(t).gets(mcpt.New(mcpt.Granted, trail(true, "driver", 1))).fields(trail(true, "driver", 1)).sent("Release")
}

func TestThePassiveQueue(t *testing.T) {
	ask := func(priority uint8, user string, reference uint32) mcpt.Message {
		return mcpt.New(mcpt.Request, mcpt.Priority(priority), mcpt.UserID(user), trail(true, "x", reference))
	}
	d := relaying(t).from(0, ask(1, "a", 70)).from(0, ask(1, "a", 70)).at(10).from(0, ask(9, "b", 71)).from(0, ask(1, "c", 72)).from(0, ask(1, "d", 73))
	d.waiting("b", "a", "c", "d").gets(placed(1).With(trail(true, "x", 70, 1))).gets(placed(2).With(trail(true, "x", 72, 1)))
	d.gets(cause(mcpt.Deny, 7).With(trail(true, "x", 71, 1))).waiting("a", "c", "d").at(7000).waiting("a", "c")
	d.from(0, mcpt.New(mcpt.Release, trail(true, "x", 72))).waiting("a").gets(idle()).waiting()
}

func TestDispatchersOnARelayAreThemselves(t *testing.T) {
	d := relaying(t)
	own := wish("x", floor.LevelNormal)
	own.UserID, own.Alias = "north", "north-desk"
	d.Press(own, d.now)
	d.fields(mcpt.Priority(5), mcpt.NormalCall|mcpt.QueueingSupported, mcpt.FunctionalAlias("north-desk"), mcpt.UserID("north"), trail(true, "dispatcher", 4))
	d.sent("Request").gets(mcpt.New(mcpt.Granted, trail(true, "dispatcher", 4))).sent("Taken>0", "Taken>1", "Taken>2").shows("north/north-desk")
	d.press("y", floor.LevelNormal).sent("Request").gets(placed(1).With(trail(true, "dispatcher", 5))).waiting("console")
	d.at(900).release("x").gets(mcpt.New(mcpt.Granted, trail(true, "dispatcher", 5))).maySpeak("y", true).maySpeak("x", false)
	d.told("x requesting", "x granted", "y requesting", "y queued 1", "x released", "y granted")
	d.recorded("north/north-desk 0-900 released; console/desk 900-")
}

func TestLeavingReleasesTheMembersFloors(t *testing.T) {
	d := relaying(t).from(0, mcpt.New(mcpt.Request)).gets(mcpt.New(mcpt.Granted, trail(true, "driver", 1)))
	d.seen.Sends = nil
	d.ReleaseAll("stopping", d.now)
	d.fields(trail(true, "driver", 1)).sent("Release", "Revoke>0")
}

func TestAnOverridingMemberOutlastsTheFirstTalker(t *testing.T) {
	d := relaying(t).gets(taken("a")).from(0, mcpt.New(mcpt.Request)).gets(mcpt.New(mcpt.Granted, mcpt.DualFloor, trail(true, "driver", 1)))
	if d.gets(idle()).shows("engine").MemberSpeech(0, 5, d.now) == 0 || d.gets(idle()).shows("idle").MemberSpeech(0, 5, d.now) != 0 {
		t.Error("its speech should pass after the first Idle, and not after the second")
	}
}

func TestDispatchersUnderOneIDAreNeverBothOnAir(t *testing.T) {
	d := relaying(t).press("x", floor.LevelNormal).gets(mcpt.New(mcpt.Granted, trail(true, "dispatcher", 4)))
	d.press("y", floor.LevelPriority).gets(mcpt.New(mcpt.Granted, trail(true, "dispatcher", 5))).maySpeak("x", false).maySpeak("y", true)
}

func TestWhatAMemberClaimsIsMarkedAndLendsNoName(t *testing.T) {
	asBo := []mcpt.Field{mcpt.UserID("bo"), trail(true, "radio", 77)}
	bosAlias := []mcpt.Field{mcpt.FunctionalAlias("bo")}
	for name, c := range map[string]struct {
		member  relay.Member
		request []mcpt.Field
		want    string
	}{
		"a claim":                 {relay.Member{}, asBo, "bo, Bo Berg, m"},
		"a relay's claim":         {relay.Member{Relay: new(true)}, asBo, "bo, Bo Berg, m"},
		"a radio's claim":         {relay.Member{Relay: new(false)}, asBo, "m, , "},
		"another user as alias":   {relay.Member{Relay: new(false)}, bosAlias, "m, , "},
		"the same, unset":         {relay.Member{}, bosAlias, "m, , "},
		"the same, in private":    {relay.Member{Privacy: true}, bosAlias, ", , "},
		"an alias behind a relay": {relay.Member{Relay: new(true)}, append(bosAlias, mcpt.UserID("cy"), trail(true, "radio", 77)), "cy, Bo Berg, m"},
	} {
		for _, serverFirst := range []bool{false, true} {
			config := stationConfig("console")
			c.member.UserID = "m"
			config.NonControlling, config.Members = true, []relay.Member{c.member}
			config.NameOf = func(user, alias string) string {
				return map[bool]string{true: "Bo Berg"}[user == "bo" || alias == "bo"]
			}
			d := newDesk(t, config)
			d.Join(Call{}, d.now)
			up := d.from(0, mcpt.New(mcpt.Request, c.request...)).seen.Sends[0].Message
			if serverFirst {
				d.gets(taken(string(mcpt.Value[mcpt.UserID](up)), mcpt.Value[mcpt.FunctionalAlias](up)))
			}
			d.gets(mcpt.New(mcpt.Granted, mcpt.Value[mcpt.TrackInfo](up))).gets(idle())
			for _, b := range d.bursts {
				d.expect(name+": recorded", []string{b.UserID + ", " + b.Name + ", " + b.Via}, []string{c.want})
			}
			if len(d.bursts) == 0 {
				t.Errorf("%s: nothing was recorded", name)
			}
		}
	}
}
