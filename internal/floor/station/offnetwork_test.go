package station

import (
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

func offNetwork(t *testing.T, queueing bool) *desk {
	config := stationConfig("console")
	config.OffNetwork = true
	d := newDesk(t, config)
	d.Join(Call{SSRC: 99, Queueing: queueing, HasMedia: true}, d.now)
	return d
}

func arbitrating(t *testing.T, queueing bool) *desk {
	d := offNetwork(t, queueing).press("x", floor.LevelNormal).at(119).told("x requesting").at(120)
	return d.sent("Request", "Request", "Request", "Taken").told("x granted")
}

func rival(ssrc uint32, user string, priority uint8) mcpt.Message {
	return by(ssrc, mcpt.Request, user, mcpt.Priority(priority), mcpt.QueueingSupported)
}

// TS 24.380 7.2.3.5.4
func TestTheTalkerAnswersARequest(t *testing.T) {
	refused := []mcpt.Field{mcpt.RejectCause{Code: 1}, mcpt.UserID("a")}
	arbitrating(t, false).gets(rival(1, "a", 5)).fields(refused...).sent("Deny")
	arbitrating(t, true).gets(by(1, mcpt.Request, "a")).fields(refused...)
	arbitrating(t, true).gets(by(1, mcpt.Request, "a", mcpt.NormalCall)).fields(refused...)

	const info = "Queue Position Info"
	d := arbitrating(t, true).gets(rival(1, "a", 2)).sent(info).gets(rival(2, "b", 5))
	d.fields(mcpt.UserID("b"), mcpt.AudioSSRC(2), mcpt.QueuedUserID("b"), mcpt.QueueInfo{Position: 1, Priority: 5}).sent(info)
	d.gets(rival(1, "a", 2)).sent(info).waiting("b", "a")
	d.gets(rival(3, "c", 5)).fields(mcpt.RejectCause{Code: 7}, mcpt.UserID("c")).sent("Deny")
	d.gets(by(2, mcpt.Release, "b")).waiting("a").shows("console/desk").CancelQueued(1, wish("x", floor.LevelPriority), nil, d.now)
	d.sent("Deny").waiting().answered("The requests were removed").release("x").sent("Release").shows("idle")
}

func TestTheQueueTravelsWithTheGrant(t *testing.T) {
	d := arbitrating(t, true).gets(rival(1, "a", 5)).gets(rival(2, "b", 4))
	d.seen.Sends = nil
	d.at(1000).release("x").fields(mcpt.AudioSSRC(1), mcpt.Priority(5), mcpt.UserID("a"), mcpt.QueueingSupported,
		mcpt.QueueSize(1), mcpt.AudioSSRC(2), mcpt.QueuedUserID("b"), mcpt.QueueInfo{Position: 1, Priority: 4})
	d.at(1100).gets(rival(3, "c", 200)).sent("Granted", "Granted", "Deny").at(4319).sent("Granted", "Granted")
	d.at(4320).sent("Granted").Speech(2, d.now)
	d.at(5000).sent().shows("b")
}

func TestPreemptionBothWays(t *testing.T) {
	d := arbitrating(t, false).gets(rival(1, "a", 6)).sent("Granted").told("x revoked 4: Pre-empted by a higher priority").maySpeak("x", false)
	d.at(150).Speech(1, d.now)
	d.shows("a").press("x", floor.LevelPriority).sent("Request")
	grant := by(1, mcpt.Granted, "console", mcpt.AudioSSRC(99), mcpt.QueueSize(1), mcpt.AudioSSRC(2), mcpt.QueuedUserID("b"), mcpt.QueueInfo{Position: 1})
	d.at(160).gets(grant).gets(grant).told("x requesting", "x granted").waiting("b")
	d.recorded("console/desk 120-120 revoked; a 150-160 superseded; console/desk 160-")

	arbitrating(t, true).gets(by(1, mcpt.Request, "a", mcpt.EmergencyCall)).sent("Granted")
}

func TestALiveTalkerIsNeverSeizedFrom(t *testing.T) {
	d := offNetwork(t, true).press("x", floor.LevelNormal)
	for ms := 0; ms < 1000; ms += 20 {
		d.at(ms).Speech(1, d.now)
	}
	d.gets(by(1, mcpt.Deny, "someone else")).told("x requesting")
	d.gets(by(1, mcpt.QueuePositionInfo, "talker", mcpt.QueuedUserID("console"), mcpt.QueueInfo{Position: 1})).told("x queued 1")
	d.at(5200).told("x granted")
}

func TestOffNetworkTalkTimeIsLimited(t *testing.T) {
	arbitrating(t, true).at(30120).told("x revoked 2: Talked too long").sent("Release")
}

func TestATalkerWhoNeverAnswers(t *testing.T) {
	d := offNetwork(t, true).press("x", floor.LevelNormal)
	for ms := 0; ms <= 3120; ms += 20 {
		d.at(ms).Speech(1, d.now)
	}
	d.told("x requesting", "x timeout: No answer from the talker")
}

func TestAFreeFloorIsTakenHoweverSlowTheRepeats(t *testing.T) {
	config := stationConfig("console")
	config.OffNetwork, config.Timers.T201 = true, 2*time.Second
	d := newDesk(t, config)
	d.Join(Call{SSRC: 99}, d.now)
	d.press("x", floor.LevelNormal).at(6000).told("x requesting", "x granted")
}
