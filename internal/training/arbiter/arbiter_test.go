package arbiter

import (
	"testing"
	"time"

	"floorwatch/internal/wire/mcpt"
)

func TestTurnIsGrantedAnnouncedAndReleased(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b", "c")
	s.asks("a", 1, mcpt.FunctionalAlias("engine")).sends("a: Granted 30s", "b c: Taken a engine")
	s.speaks("a", 10).asks("a", 1, mcpt.FunctionalAlias("engine")).sends("a: Granted 20s")
	s.releases("a").sends("a b c: Idle")
	s.wait(time.Minute).sends("a b c a b c: Idle")
	if !s.Deadline().IsZero() {
		t.Error("a timer still runs in an idle call")
	}
}

func TestSpeechIsForwardedUnderTheAssignedSSRC(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	sent := s.asks("a", 1).Deliveries()
	granted, announced := mcpt.Value[mcpt.AudioSSRC](sent[0].Message), mcpt.Value[mcpt.AudioSSRC](sent[1].Message)
	verdict, ssrc := s.Speech(s.now, s.member["a"], 7)
	if granted == 0 || announced != granted || verdict != Forward || ssrc != uint32(granted) {
		t.Errorf("granted %x, announced %x, verdict %d under %x", granted, announced, verdict, ssrc)
	}
}

func TestSpeechWithoutTheFloorIsRevoked(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.asks("a", 1).releases("a").skip()
	if verdict, _ := s.Speech(s.now, s.member["a"], 0); verdict != Tail {
		t.Errorf("speech overtaken by its release: verdict %d", verdict)
	}
	s.wait(time.Minute).skip()
	s.speaks("a", 0).speaks("a", 0).sends("a: Revoke #3")
	s.speaks("a", 1).sends("a: Revoke #3")
}

func TestSilenceEndsABurstWithoutARevoke(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.asks("a", 1).skip()
	s.speaks("a", 2).wait(4*time.Second - 1).sends()
	s.wait(1).sends("a b: Idle")
}

func TestLongBurstIsRevokedAndEndsAfterTheGrace(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.asks("a", 1).wait(3 * time.Second).skip()
	s.speaks("a", 29).sends()
	s.speaks("a", 1).sends("a: Revoke #2")
	s.speaks("a", 2).sends("a a: Revoke #2")
	s.wait(time.Second).sends("a b: Idle")
}

func TestFloorOnlyMemberIsBoundByT2Alone(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.member["a"].FloorOnly = true
	s.asks("a", 1).skip()
	s.wait(30*time.Second - 1).sends()
	s.wait(1).sends("a: Revoke #2")
}

func TestQueueIsByPriorityThenArrival(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b", "c", "d")
	s.asks("a", 1).skip()
	s.asks("b", 1).sends("b: Queue Position Info 1")
	s.asks("c", 1).sends("c: Queue Position Info 2")
	s.asks("b", 1).sends("b: Queue Position Info 1")
	s.asks("d", 9).sends("d: Queue Position Info 1", "b: Queue Position Info 2", "c: Queue Position Info 3")
	s.releases("b").sends("c: Queue Position Info 2", "b: Taken a")
	s.from("b", mcpt.QueuePositionRequest).sends("b: Queue Position Info 254")
	s.releases("a").sends("d: Granted 30s", "a b c: Taken d", "c: Queue Position Info 1")
	s.wait(3 * time.Second).sends("d d: Granted 30s")
}

func TestDenials(t *testing.T) {
	newStage(t, Rules{}, "a").asks("a", 1).sends("a: Deny #3")

	s := newStage(t, Rules{QueueSize: 1}, "a", "b", "c", "plain", "listener")
	s.member["plain"].Queueing, s.member["listener"].ReceiveOnly = false, true
	s.asks("listener", 255).sends("listener: Deny #5")
	s.asks("a", 1).skip()
	s.asks("plain", 1).sends("plain: Deny #1")
	s.asks("b", 1).skip()
	s.asks("c", 1).sends("c: Deny #7")
}

func TestPreemption(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b", "c")
	s.asks("a", 1).skip()
	s.asks("b", 50).sends("a: Revoke #4")
	s.releases("a").sends("b: Granted 30s", "a c: Taken b")
	s.speaks("b", 0).asks("c", 50).sends("c: Queue Position Info 1")

	// A talker who does not let go is cut off after T3, which a repeated request does not restart.
	s.asks("c", 90).sends("b: Revoke #4")
	s.wait(promptHandOver).sends("c: Queue Position Info 1")
	s.wait(2*time.Second).asks("c", 90).skip()
	s.wait(time.Second-promptHandOver).sends("c: Granted 30s", "a b: Taken c")
}

func TestNegotiatedPriorityCapsARequest(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.member["b"].MaxPriority = 49
	s.asks("a", 1).skip()
	s.asks("b", 200).sends("b: Queue Position Info 1")
}

func TestEmergencyOutranksPerilOutranksAnyPriority(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b", "c")
	s.asks("a", 255).skip()
	s.asks("b", 0, mcpt.ImminentPerilCall).releases("a").sends("a: Revoke #4", "b: Granted 30s E", "a c: Taken b E")
	s.asks("c", 0, mcpt.EmergencyCall).releases("b").sends("b: Revoke #4 E", "c: Granted 30s D", "a b: Taken c D")
	s.releases("c").sends("a b c: Idle")
}

func TestCallTypeChangesInMidBurst(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.asks("a", 1).skip()
	s.asks("a", 90, mcpt.EmergencyCall).sends("a: Granted 30s D", "b: Taken a D")
	s.SetStanding(mcpt.EmergencyCall)
	s.skip()
	s.releases("a").sends("a b: Idle D")
	s.SetStanding(0)
	s.sends("a b: Idle")
}

func TestMultiTalker(t *testing.T) {
	s := newStage(t, Rules{Talkers: 2}, "a", "b", "c")
	s.asks("a", 2).sends("a: Granted 30s I", "b c: Taken a I [a]")
	s.asks("b", 1).sends("b: Granted 30s I", "a c: Taken b I [a b]")
	s.asks("c", 1).sends("c: Queue Position Info 1 I")
	s.asks("c", 90).sends("b: Revoke #4 I")
	s.releases("b").sends("a b c: Release Multi Talker I b", "c: Granted 30s I", "a b: Taken c I [a c]")
	s.releases("a").sends("a b c: Release Multi Talker I a")
	s.releases("c").sends("a b c: Release Multi Talker I c", "a b c: Idle I")
}

func TestDualFloor(t *testing.T) {
	s := newStage(t, Rules{DualFloor: true}, "a", "b", "c")
	s.asks("a", 1).skip()
	s.asks("b", 90).sends("b: Granted 30s G", "a c: Taken b G")
	s.Join(s.member["c"])
	s.sends("c: Taken a", "c: Taken b G")
	s.Join(s.member["b"])
	s.releases("b").sends("a b c: Idle G")

	s.asks("b", 90).skip()
	s.releases("a").sends("a b c: Idle")
	s.Join(s.member["c"])
	s.sends("c: Taken b")
}

func TestBroadcastAllowsNoReply(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.asks("a", 1, mcpt.BroadcastCall).sends("a: Granted 30s B", "b: Taken a listen-only B")
	s.asks("b", 255).sends("b: Deny #5 B")
	s.releases("a").sends("a b: Idle")
}

func TestPrivateTalkerIsNotNamedAndAClientCannotNameAnother(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.member["a"].Private = true
	s.asks("a", 1, mcpt.FunctionalAlias("engine")).sends("a: Granted 30s", "b: Taken")
	s.releases("a").skip()
	s.asks("b", 1, mcpt.UserID("a")).sends("b: Granted 30s", "a: Taken b")
}

func TestJoiningAndLeaving(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b")
	s.asks("a", 1).skip()
	s.member["late"] = &Member{UserID: "late", Queueing: true}
	s.JoinAsking(s.now, s.member["late"], mcpt.New(mcpt.Request))
	s.sends("late: Taken a", "late: Queue Position Info 1")
	s.Leave(s.now, s.member["a"])
	s.sends("late: Granted 30s", "b: Taken late")
	s.asks("a", 255).sends()
}

func TestAcknowledgements(t *testing.T) {
	s := newStage(t, Rules{AskForAcks: true}, "a", "b")
	if sent := s.asks("a", 1).Deliveries(); !sent[0].Message.AckRequired || sent[1].Message.AckRequired {
		t.Errorf("only the grant should ask for an acknowledgement: %+v", sent)
	}
	s.Receive(s.now, s.member["a"], mcpt.Message{Type: mcpt.Release, AckRequired: true})
	s.sends("a: Ack", "a b: Idle")
}

func via(queueing bool, references ...uint32) mcpt.TrackInfo {
	return mcpt.TrackInfo{Queueing: queueing, ParticipantType: "unknown", References: references}
}

func TestClientsBehindARelayAreToldApartAndNamedByUserID(t *testing.T) {
	s := newStage(t, Rules{Temporary: true}, "relay", "b")
	s.asks("relay", 1, via(true, 1, 9), mcpt.UserID("x")).sends("relay: Granted 30s H via[1 9]", "b: Taken x H")
	s.asks("relay", 1, via(true, 2, 9), mcpt.FunctionalAlias("hidden")).sends("relay: Queue Position Info 1 H via[2 9]")
	s.asks("relay", 1, via(false, 3)).sends("relay: Deny #1 H via[3]")
	s.from("relay", mcpt.Release, via(false, 3)).sends("relay: Taken x H via[3]")
	s.from("relay", mcpt.Release, via(true, 1, 9)).sends("relay: Granted 30s H via[2 9]", "b: Taken H")
}

func TestRevokeRequest(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b", "desk")
	s.member["desk"].Dispatcher = true
	s.asks("a", 255).skip()
	s.from("b", mcpt.RevokeRequest, mcpt.RevokeUserID("a")).sends()
	s.from("desk", mcpt.RevokeRequest, mcpt.RevokeUserID("b")).sends()
	s.from("desk", mcpt.RevokeRequest, mcpt.RevokeUserID("a")).sends("a: Revoke #7")
	s.releases("a").sends("a b desk: Idle")

	s.rules.IgnoreRevokeRequests = true
	s.asks("a", 1).skip()
	s.from("desk", mcpt.RevokeRequest, mcpt.RevokeUserID("a")).sends()
}

func TestCancellingQueuedRequests(t *testing.T) {
	s := newStage(t, Rules{}, "a", "b", "c", "d", "desk")
	s.member["desk"].Dispatcher = true
	cancel := func(name string, fields ...mcpt.Field) *stage {
		return s.from(name, mcpt.QueuedFloorRequests, append(fields, mcpt.CancelRequest)...)
	}
	cancel("desk").sends("desk: Queued Floor Requests 1 2")
	s.asks("a", 1).asks("b", 1).asks("c", 1).asks("d", 1).skip()
	cancel("b").sends("b: Queued Floor Requests 1 1")
	cancel("desk", mcpt.QueuedUsers{"a"}).sends("desk: Queued Floor Requests 1 3 [a]")
	cancel("desk", mcpt.QueuedUsers{"c", "a"}).
		sends("c: Queued Floor Requests 2", "d: Queue Position Info 2", "desk: Queued Floor Requests 1 5 [a]")
	cancel("desk").sends("b d: Queued Floor Requests 2", "desk: Queued Floor Requests 1 0")
	s.releases("a").sends("a b c d desk: Idle")
}
