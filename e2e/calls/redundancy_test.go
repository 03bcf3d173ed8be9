package calls

import (
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
)

func TestASecondConsoleCarriesOn(t *testing.T) {
	t.Parallel()
	call := rig.NewCall(t, "fire-1", arbiter.Rules{T1: time.Hour, T2: time.Hour})
	first := rig.Serve(t, call.FloorLeg().Config)
	second := rig.Serve(t, call.FloorLeg().Config, "[identity]\nmcptt_id = \"sip:standby@example.org\"")
	atFirst, atSecond := first.Token("north", "dispatcher"), second.Token("north", "dispatcher")

	call.Radio("2107", "engine-7").Talk()
	atFirst.AwaitTalkers("fire-1", "sip:2107@example.org")
	atSecond.AwaitTalkers("fire-1", "sip:2107@example.org")
	first.Kill()

	atSecond.AwaitOutcome("fire-1", "priority", "granted")
	atSecond.Release("fire-1")
	bursts := atSecond.AwaitBursts("fire-1", 2)
	rig.Equal(t, "the second console's history", []string{bursts[0].UserID, bursts[1].UserID}, []string{"sip:2107@example.org", "sip:standby@example.org"})
}
