package station

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/wire/mcpt"
)

var taken, idle, by = floortest.Taken, floortest.Idle, floortest.By

func stationConfig(user string) Config {
	references := floortest.Counter()
	return Config{
		Group: "g", UserID: user, Alias: "desk", NormalPriority: 5, PreemptPriority: 90, MaxTalk: time.Minute, QueueSize: 2,
		NextID: floortest.Counter(), Random: func() uint32 { return uint32(references()) },
	}
}

func wish(who string, level floor.Level) floor.Press {
	return floor.Press{Holder: who, Dispatcher: who, Level: level, Lease: 10 * time.Minute}
}

// A desk drives a station on an injected clock and keeps its effects until a test has looked at them.
type desk struct {
	*testing.T
	*Station
	now    time.Time
	bursts floortest.Ledger
	seen   Effects
}

func newDesk(t *testing.T, config Config) *desk {
	return &desk{T: t, Station: New(config), now: floortest.Epoch, bursts: floortest.Ledger{}}
}

func joined(t *testing.T, queueing bool) *desk {
	d := newDesk(t, stationConfig("console"))
	d.Join(Call{SSRC: 99, Queueing: queueing, HasMedia: true}, d.now)
	return d
}

func onAirDesk(t *testing.T, grant ...mcpt.Field) *desk {
	d := joined(t, true)
	d.press("x", floor.LevelNormal).gets(mcpt.New(mcpt.Granted, grant...)).sent("Request").told("x requesting", "x granted")
	return d
}

func (d *desk) collect() *desk {
	e := d.Drain()
	d.bursts.Save(d, e.Bursts)
	d.seen.Sends, d.seen.Reports = append(d.seen.Sends, e.Sends...), append(d.seen.Reports, e.Reports...)
	d.seen.Events, d.seen.Answers = append(d.seen.Events, e.Events...), append(d.seen.Answers, e.Answers...)
	d.seen.Distress = append(d.seen.Distress, e.Distress...)
	return d
}

func (d *desk) at(ms int) *desk {
	d.now = floortest.Epoch.Add(time.Duration(ms) * time.Millisecond)
	for floor.Due(d.Station.Deadline(), d.now) {
		d.Tick(d.Station.Deadline())
	}
	return d.collect()
}

func (d *desk) press(who string, level floor.Level) *desk {
	d.Press(wish(who, level), d.now)
	return d.collect()
}

func (d *desk) release(who string) *desk {
	d.Release(who, d.now)
	return d.collect()
}

func (d *desk) gets(m mcpt.Message) *desk {
	d.Message(m, d.now)
	return d.collect()
}

func (d *desk) expect(what string, got, want []string) *desk {
	d.Helper()
	if strings.Join(got, "; ") != strings.Join(want, "; ") {
		d.Fatalf("at %v %s %q, want %q", d.now.Sub(floortest.Epoch), what, got, want)
	}
	return d
}

// sent checks the types of the messages since it was last called; "Taken>0" is one for member 0.
func (d *desk) sent(want ...string) *desk {
	d.Helper()
	var got []string
	for _, send := range d.collect().seen.Sends {
		name := strings.TrimPrefix(send.Message.Type.String(), "Floor ")
		if send.To != Peer {
			name += fmt.Sprint(">", send.To)
		}
		got = append(got, name)
	}
	d.seen.Sends = nil
	return d.expect("sent", got, want)
}

// fields checks the first message that sent has not seen yet.
func (d *desk) fields(want ...mcpt.Field) *desk {
	d.Helper()
	if diff := cmp.Diff(want, d.collect().seen.Sends[0].Message.Fields); diff != "" {
		d.Fatal(diff)
	}
	return d
}

func (d *desk) told(want ...string) *desk {
	d.Helper()
	var got []string
	for _, r := range d.collect().seen.Reports {
		words := r.Holder + " " + string(r.Kind)
		if r.Position+r.Cause > 0 {
			words += fmt.Sprint(" ", r.Position+r.Cause)
		}
		if r.CauseText != "" {
			words += ": " + r.CauseText
		}
		got = append(got, words)
	}
	d.seen.Reports = nil
	return d.expect("told", got, want)
}

func (d *desk) answered(want ...string) *desk {
	d.Helper()
	var got []string
	for _, answer := range d.collect().seen.Answers {
		got = append(got, answer.Words)
	}
	d.seen.Answers = nil
	return d.expect("answered", got, want)
}

func (d *desk) shows(want string) *desk {
	d.Helper()
	return d.expect("shows", []string{floortest.Shown(d.Picture())}, []string{want})
}

func (d *desk) recorded(want string) *desk {
	d.Helper()
	return d.expect("recorded", []string{d.collect().bursts.String()}, []string{want})
}

func (d *desk) maySpeak(who string, want bool) *desk {
	d.Helper()
	if _, _, ok := d.Speak(who, d.now); ok != want {
		d.Fatalf("at %v %s may speak: %v", d.now.Sub(floortest.Epoch), who, ok)
	}
	return d
}

func placed(place uint8) mcpt.Message {
	return mcpt.New(mcpt.QueuePositionInfo, mcpt.QueueInfo{Position: place})
}

func cause(kind mcpt.Type, code uint16) mcpt.Message {
	return mcpt.New(kind, mcpt.RejectCause{Code: code})
}

func TestARequestSaysItsLevelAndOurAlias(t *testing.T) {
	alias := mcpt.FunctionalAlias("desk")
	joined(t, true).press("x", floor.LevelNormal).fields(mcpt.Priority(5), mcpt.NormalCall|mcpt.QueueingSupported, alias)
	joined(t, false).press("x", floor.LevelPriority).fields(mcpt.Priority(90), mcpt.NormalCall, alias)
	joined(t, false).press("x", floor.LevelEmergency).fields(mcpt.Priority(90), mcpt.EmergencyCall, alias)
}

func TestGrantTalkRelease(t *testing.T) {
	d := joined(t, true).gets(taken("a")).press("x", floor.LevelPriority).sent("Request").maySpeak("x", false)
	d.at(120).gets(mcpt.Message{Type: mcpt.Granted, AckRequired: true, Fields: []mcpt.Field{mcpt.Duration(30), mcpt.AudioSSRC(7)}})
	d.fields(mcpt.FromParticipant, mcpt.AckedType(mcpt.Granted)).sent("Ack").shows("console/desk").maySpeak("y", false)
	if burst, ssrc, _ := d.Speak("x", d.now); burst != 2 || ssrc != 7 || d.seen.Reports[1].Until != d.now.Add(30*time.Second) {
		t.Errorf("burst %d, SSRC %d, %+v", burst, ssrc, d.seen.Reports)
	}
	d.at(2000).release("x").sent("Release").maySpeak("x", false).gets(idle()).at(9000).sent()
	d.told("x requesting", "x granted", "x released").recorded("a 0-120 superseded; console/desk 120-2000 released")

	var journal []string
	for _, e := range d.seen.Events {
		journal = append(journal, fmt.Sprint(e.Kind, " ", e.Actor, " ", e.Burst, " ", e.Wait))
	}
	d.expect("journalled", journal, []string{"requested x 0 0s", "granted x 2 120ms", "released x 2 0s"})
}

func TestRequestAndReleaseAreSentThreeTimes(t *testing.T) {
	d := joined(t, true).press("x", floor.LevelNormal).at(2999).sent("Request", "Request", "Request").told("x requesting")
	d.at(3000).told("x timeout: No answer from the server").sent()
	d.gets(mcpt.New(mcpt.Granted)).at(20000).sent("Release", "Release", "Release").told().recorded("")
}

func TestPreemptionWithoutQueueingWaitsOutTheGrace(t *testing.T) {
	d := joined(t, false).press("x", floor.LevelPriority).gets(taken("a")).at(5900).gets(mcpt.New(mcpt.Granted))
	d.sent("Request", "Request", "Request").told("x requesting", "x granted")
}

func TestLosingTheRaceForAFreeFloor(t *testing.T) {
	const lost = "x denied 1: Someone else has the floor"
	joined(t, false).press("x", floor.LevelNormal).gets(taken("a")).told("x requesting", lost).shows("a")
	joined(t, true).press("x", floor.LevelNormal).gets(taken("a")).at(1000).told("x requesting", lost).sent("Request")
	joined(t, true).press("x", floor.LevelNormal).gets(taken("a")).gets(placed(1)).at(3000).told("x requesting", "x queued 1")
}

func TestQueueing(t *testing.T) {
	queuedDesk := func() *desk {
		return joined(t, true).press("x", floor.LevelNormal).gets(placed(2)).at(5000).sent("Request").told("x requesting", "x queued 2")
	}
	queuedDesk().gets(placed(255)).gets(mcpt.New(mcpt.Granted)).told("x queued", "x granted").maySpeak("x", true)
	queuedDesk().release("x").sent("Release").gets(taken("a")).at(9000).sent()
	queuedDesk().gets(cause(mcpt.Deny, 7)).told("x denied 7: The queue is full")
	queuedDesk().gets(idle()).told("x denied: The request is no longer in the server's queue")
	queuedDesk().gets(cause(mcpt.Revoke, 2)).sent("Release").told("x revoked 2: Talked too long")
	queuedDesk().gets(mcpt.New(mcpt.QueuedFloorRequests, mcpt.CancelNotification)).told("x denied: Removed from the queue by another user")

	d := queuedDesk()
	d.AskPosition("x", d.now)
	d.sent("Queue Position Request").gets(placed(1)).told("x queued 1").AskPosition("x", d.now)
	d.at(8000).sent("Queue Position Request", "Queue Position Request", "Queue Position Request", "Release")
	d.told("x timeout: No answer from the server")
}

func TestRevokeStopsSpeechAtOnce(t *testing.T) {
	d := onAirDesk(t).at(500).gets(cause(mcpt.Revoke, 4).With(mcpt.DualFloor)).maySpeak("x", false)
	d.fields(mcpt.NormalCall | mcpt.QueueingSupported | mcpt.DualFloor).sent("Release")
	d.told("x revoked 4: Pre-empted by a higher priority").recorded("console/desk 0-500 revoked")
	d.Renew("x", time.Minute, d.now)
	d.gets(mcpt.New(mcpt.Granted)).told().maySpeak("x", false)
}

func TestWhatEndsOurPermissionWithoutARevoke(t *testing.T) {
	onAirDesk(t).at(100).gets(idle()).maySpeak("x", true).at(2000).maySpeak("x", true).at(3000).gets(idle()).told().shows("console/desk")
	onAirDesk(t).at(4000).gets(idle()).told("x revoked: The server took the floor back because no speech was sent").shows("idle")
	onAirDesk(t).at(100).gets(taken("a")).told("x revoked: The server gave the floor to someone else").shows("a")
	onAirDesk(t).gets(taken("console")).gets(taken("a", mcpt.DualFloor)).told().shows("console/desk a").gets(idle(mcpt.DualFloor)).shows("console/desk")
	onAirDesk(t).gets(taken("a", mcpt.MultiTalker, mcpt.GrantedUsers{"console", "a"})).told().shows("console/desk a")
	onAirDesk(t, mcpt.Duration(10)).at(12999).told().at(13000).told("x revoked 2: Talked too long").sent("Release")
	onAirDesk(t, mcpt.Duration(0)).at(500_000).maySpeak("x", true)
}

func TestAnUnusedDualFloorIsTakenBackAndTheOtherTalkerGoesOn(t *testing.T) {
	const unused = "x revoked: The server took the floor back because no speech was sent"
	overrides := func() *desk {
		d := joined(t, true).gets(taken("a")).press("x", floor.LevelPriority).gets(mcpt.New(mcpt.Granted, mcpt.DualFloor))
		return d.told("x requesting", "x granted").shows("a console/desk").at(3000)
	}
	overrides().gets(idle(mcpt.DualFloor)).told(unused).shows("a")
	overrides().gets(idle()).told().shows("console/desk")
	onAirDesk(t).gets(taken("a", mcpt.DualFloor)).at(3000).gets(idle()).told(unused).shows("a")
	onAirDesk(t).gets(taken("a", mcpt.DualFloor)).at(3000).gets(idle(mcpt.DualFloor)).told().shows("console/desk")
}

func TestOurTurnLeavesOthersAsTheyAre(t *testing.T) {
	onAirDesk(t).gets(taken("a", mcpt.DualFloor)).release("x").gets(idle()).shows("a").gets(idle()).shows("idle")

	d := joined(t, true).gets(idle(mcpt.EmergencyCall)).press("x", floor.LevelNormal).gets(mcpt.New(mcpt.Granted))
	if !d.Picture().Indicators.Has(floor.Emergency) {
		t.Error("our grant cleared the group's emergency")
	}

	d = joined(t, true).gets(taken("console", mcpt.FunctionalAlias("south"))).at(2000).press("x", floor.LevelPriority).gets(mcpt.New(mcpt.Granted))
	d.recorded("console/south 0-2000 superseded; console/desk 2000-")
	joined(t, true).press("x", floor.LevelNormal).gets(taken("console")).at(10).gets(mcpt.New(mcpt.Granted)).recorded("console/desk 0-")
}

func TestAnOvertakenTakenIsAcknowledgedAndOtherwiseIgnored(t *testing.T) {
	late := taken("a", mcpt.Sequence(8))
	late.AckRequired = true
	onAirDesk(t).gets(idle(mcpt.Sequence(9))).gets(late).sent("Ack").told().shows("console/desk")
}

func TestALeaseThatIsNotRenewedLapses(t *testing.T) {
	d := onAirDesk(t)
	d.Renew("x", time.Second, d.now)
	d.at(900).Renew("x", time.Second, d.now)
	d.at(1899).sent().at(1900).sent("Release").told("x released: The press was not renewed in time")
	d.Renew("x", time.Second, d.now)
	d.sent().maySpeak("x", false)
}

func TestASecondDispatcherTakesOverOnlyAtAHigherLevel(t *testing.T) {
	d := onAirDesk(t).press("y", floor.LevelNormal).told("y denied 1: x is using this group at normal level").sent()
	d.release("y").sent().press("x", floor.LevelNormal).told("x granted").sent()
	d.at(700).press("y", floor.LevelEmergency).fields(mcpt.Priority(90), mcpt.EmergencyCall|mcpt.QueueingSupported, mcpt.FunctionalAlias("desk"))
	d.told("x revoked 4: y took over at emergency level", "y requesting", "y granted").maySpeak("x", false).maySpeak("y", true)
	d.gets(cause(mcpt.Deny, 255)).release("x").sent("Request").maySpeak("y", true)
	d.recorded("console/desk 0-700 revoked; console/desk 700-")
	if first, second := d.bursts[1], d.bursts[2]; first.Dispatcher != "x" || second.Dispatcher != "y" || !second.Indicators.Has(floor.Emergency) {
		t.Errorf("%+v, %+v", first, second)
	}
}

func TestABroadcastRefusesAllButAnEmergency(t *testing.T) {
	d := joined(t, true).gets(taken("a", mcpt.BroadcastCall, mcpt.Permission(false))).press("x", floor.LevelPriority)
	d.told("x denied 5: Broadcast call: only its originator may talk").sent().press("x", floor.LevelEmergency).sent("Request")
	if d.gets(idle()); d.Picture().Unavailable != "" {
		t.Errorf("after the broadcast: %q", d.Picture().Unavailable)
	}
	const refused = "x denied 5: Broadcast call: only its originator may talk"
	joined(t, true).gets(taken("a", mcpt.BroadcastCall)).press("x", floor.LevelNormal).told(refused)
	d = newDesk(t, stationConfig("console"))
	d.Join(Call{Broadcast: true}, d.now)
	d.press("x", floor.LevelNormal).told(refused)
}

func TestAPressStartsAPrearrangedCall(t *testing.T) {
	waiting := func() *desk {
		config := stationConfig("console")
		config.StartsCalls = true
		d := newDesk(t, config).press("x", floor.LevelNormal).told("x denied: Not in the group's call: Joining")
		d.Absent(floor.StateIdle, "Ready", d.now)
		d.Press(wish("x", floor.LevelPriority), d.now)
		if e := d.Drain(); e.Requested == nil || *e.Requested != floor.LevelPriority || len(e.Sends) > 0 {
			t.Fatalf("%+v", e)
		}
		return d
	}
	waiting().at(10000).told("x timeout: The call could not be started in time")

	d := waiting()
	d.Join(Call{ImplicitRequest: true, MaxPriority: new(uint8(7))}, d.now)
	d.at(999).sent().at(1000).fields(mcpt.Priority(7), mcpt.NormalCall, mcpt.FunctionalAlias("desk")).gets(mcpt.New(mcpt.Granted))
	if notice := d.seen.Reports[0].Notice; !strings.Contains(notice, "allows priority 7, below the configured 90") {
		t.Errorf("notice %q", notice)
	}

	d = waiting()
	d.Join(Call{ImplicitRequest: true, Granted: true, HasMedia: true}, d.now)
	d.told("x granted").at(800).Leave(floor.CallEnded, floor.StateIdle, "The call ended", d.now)
	d.told("x revoked: The call ended").recorded("console/desk 0-800 call_ended").shows("idle").maySpeak("x", false)

	d = waiting().release("x")
	d.Join(Call{ImplicitRequest: true, Granted: true}, d.now)
	d.sent("Release")
}

func TestCuttingOffATalker(t *testing.T) {
	asked := func() *desk {
		d := joined(t, true).gets(taken("a", mcpt.AudioSSRC(4)))
		d.CutOff(1, wish("x", floor.LevelPriority), "a", d.now)
		return d.fields(mcpt.RevokeUserID("a"), mcpt.Priority(90), mcpt.AudioSSRC(4)).sent("Revoke Request")
	}
	asked().at(100).gets(taken("b")).answered("The talker has stopped").at(3000).sent()
	asked().at(1500).sent("Request").gets(taken("b")).answered("The talker has stopped").sent("Release").shows("b")
	asked().at(1500).gets(cause(mcpt.Deny, 1)).answered("The talker could not be cut off: Someone else has the floor")
	d := asked().at(1600).gets(mcpt.New(mcpt.Granted)).sent("Request", "Release").answered("The talker was cut off by pre-emption")
	d.told().recorded("a 0-1600 revoked").CutOff(2, wish("x", floor.LevelPriority), "a", d.now)
	d.answered("That user is not talking")

	d = joined(t, true).gets(taken("b", mcpt.MultiTalker, mcpt.GrantedUsers{"a", "b"})).at(3000).gets(taken("b", mcpt.GrantedUsers{"a", "b"}))
	d.CutOff(1, wish("x", floor.LevelPriority), "a", d.now)
	d.at(6000).gets(taken("b", mcpt.GrantedUsers{"a", "b"})).answered().at(7500).sent("Revoke Request")
	d.answered("The server did not act on the request, and pre-empting could cut off the wrong talker")

	d = onAirDesk(t)
	d.CutOff(1, wish("y", floor.LevelPriority), "console", d.now)
	d.told("x revoked 7: Cut off by y").sent("Release").answered("The talker was cut off")
}

func TestRemovingQueuedRequests(t *testing.T) {
	d := joined(t, true)
	d.CancelQueued(1, wish("x", floor.LevelPriority), []string{"a", "b"}, d.now)
	d.fields(mcpt.CancelRequest, mcpt.UserID("console"), mcpt.QueuedUsers{"a", "b"}).sent("Queued Floor Requests")
	d.gets(mcpt.New(mcpt.QueuedFloorRequests, mcpt.CancelResult, mcpt.SomeNotQueued, mcpt.QueuedUsers{"b"}))
	d.answered("Some of the named users were not queued: b").CancelQueued(2, wish("x", floor.LevelPriority), nil, d.now)
	d.fields(mcpt.CancelRequest, mcpt.UserID("console")).at(2000).answered("No answer: the server may not support removing queued requests")
}

func TestDistressIsReportedOncePerChange(t *testing.T) {
	d := joined(t, true)
	reported := func(want ...string) {
		t.Helper()
		var got []string
		for _, r := range d.collect().seen.Distress {
			got = append(got, fmt.Sprint(r.Kind, " ", r.Active, " ", r.Talker.UserID))
		}
		d.seen.Distress = nil
		d.expect("reported", got, want)
	}
	reported()
	d.gets(taken("a"))
	reported("emergency false ", "imminent_peril false ")
	d.gets(taken("a", mcpt.EmergencyCall)).gets(taken("a", mcpt.EmergencyCall)).gets(idle(mcpt.EmergencyCall))
	reported("emergency true a")
	d.gets(taken("a", mcpt.EmergencyCall)).gets(taken("b", mcpt.EmergencyCall)).gets(idle())
	reported("emergency true a", "emergency true b", "emergency false ")
	d.gets(mcpt.New(mcpt.Deny, mcpt.ImminentPerilCall)).Leave(floor.Interrupted, floor.StateOffline, "link lost", d.now)
	reported("imminent_peril true ")

	d.Signal(floor.Distress{Kind: floor.AlarmEmergency, Active: true, Talker: floor.Talker{UserID: "c"}}, d.now)
	d.Join(Call{}, d.now)
	d.gets(idle())
	reported("emergency true c", "imminent_peril false ")

	// Call control's word stands against the floor's, unless its end may have been missed.
	outage := func() {
		d.Leave(floor.Interrupted, floor.StateOffline, "link lost", d.now)
		d.Join(Call{}, d.now)
	}
	d.gets(idle(mcpt.NormalCall))
	reported()
	outage()
	d.Signal(floor.Distress{Kind: floor.AlarmEmergency, Active: true, Talker: floor.Talker{UserID: "c"}}, d.now)
	d.gets(idle(mcpt.NormalCall))
	reported("emergency true c")
	outage()
	d.gets(idle())
	reported()
	d.gets(taken("a", mcpt.NormalCall))
	reported("emergency false ")
}
