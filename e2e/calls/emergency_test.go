package calls

import (
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

const ana, bo = "sip:ana@example.org", "sip:bo@example.org"

func emergencyTaken(number uint16, user string) mcpt.Message {
	return mcpt.New(mcpt.Taken, mcpt.Sequence(number), mcpt.GrantedParty(user), mcpt.EmergencyCall)
}

func TestEveryNewEmergencySounds(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	api := rig.Serve(t, peer.Config()).Token("north", "dispatcher")
	const first, second, answered = "emergency " + ana, "emergency " + bo, " by north"
	peer.Send(emergencyTaken(1, ana))
	api.ActOnAlarm(api.AwaitAlarms(first)[0], "ack")

	// With no number missing her next turn is quiet, and someone else's sounds once.
	peer.Send(mcpt.New(mcpt.Idle, mcpt.Sequence(2), mcpt.EmergencyCall))
	peer.Send(emergencyTaken(3, ana))
	peer.Send(emergencyTaken(4, bo))
	other := api.AwaitAlarms(first+answered, second)[1]
	rig.Equal(t, "what is said of the second", []string{other.Source, other.Doubt},
		[]string{"also_heard", "The network does not say whether they are answering or in an emergency of their own."})
	api.ActOnAlarm(other, "ack")
	peer.Send(emergencyTaken(5, bo))

	// The Idle that ended it is lost.
	peer.Send(emergencyTaken(7, ana))
	again := api.AwaitAlarms(first+answered, second+answered, first)[2]
	rig.Equal(t, "the source", again.Source, "heard_again")
	api.ActOnAlarm(again, "ack")

	// All that comes of an emergency comes after its end.
	peer.Send(mcpt.New(mcpt.Idle, mcpt.Sequence(40)))
	peer.Send(mcpt.New(mcpt.Idle, mcpt.Sequence(42)))
	peer.Send(emergencyTaken(41, ana))
	api.AwaitAlarms(first + " cleared")
	rig.Equal(t, "the floor", api.Group("fire-1").State, "idle")
}

func TestTheSameOctetsLaterAreANewEmergency(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	api := rig.Serve(t, peer.Config()).Token("north", "dispatcher")
	peer.Send(emergencyTaken(1, ana))
	first := api.AwaitAlarms("emergency " + ana)[0]
	api.ActOnAlarm(first, "ack")
	api.ActOnAlarm(first, "clear")
	var answer struct{ Alarms []rig.Alarm }
	testenv.Eventually(t, "a repeat that is no longer prompt", func() bool {
		peer.Send(emergencyTaken(1, ana))
		api.JSON("GET", "/api/v1/alarms", nil, &answer)
		return len(answer.Alarms) > 0
	})
	if next := answer.Alarms[0]; next.AcknowledgedBy != "" || next.Raised.Sub(first.Raised) < floor.LongestReordering {
		t.Errorf("after %+v came %+v", first, next)
	}
}
