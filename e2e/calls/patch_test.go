package calls

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/patch"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
	"floorwatch/internal/wire/mcpt"
)

var patientRules = arbiter.Rules{T1: 2 * testenv.Patience}

// patched is fire, in AMR-WB, patched to ems, in G.711.
type patched struct {
	fire, ems     *rig.Call
	engine, medic rig.Radio
	console       *rig.Console
	api           *rig.Client
	patch         rig.Patch
}

func newPatched(t *testing.T, more ...string) patched {
	t.Helper()
	p := patched{fire: rig.NewCallIn(t, "fire", patientRules, audio.AMRWB), ems: rig.NewCall(t, "ems", patientRules)}
	p.engine, p.medic = p.fire.Radio("engine", ""), p.ems.Radio("medic", "")
	p.console = rig.Serve(t, append([]string{p.fire.Leg().Config, p.ems.Leg().Config, rig.PatientTimers}, more...)...)
	p.api = p.console.Token("desk-1", "dispatcher")
	p.patch = p.api.Patch("fire", "ems")
	return p
}

func awaitFree(t *testing.T, call *rig.Call) {
	t.Helper()
	testenv.Eventually(t, call.Group+"'s floor to be free", func() bool { return !call.Busy() })
}

func awaitLegProblem(t *testing.T, api *rig.Client, group, words string) {
	t.Helper()
	rig.Await(t, group+" to say "+words, api.Patches, func(all []rig.Patch) bool { return strings.Contains(all[0].Problems[group], words) })
}

// awaitWords waits until a radio has heard how the speech begins, and how it ends.
func awaitWords(t *testing.T, radio rig.Radio, speech []int16) {
	t.Helper()
	const part = audio.SampleRate / 10
	rig.Await(t, radio.UserID+" to hear the first and last words", func() float64 {
		heard, err := radio.Heard()
		if err != nil || len(heard) < len(speech)/2 {
			return 0
		}
		_, first := audiotest.Find(heard, speech[:part])
		_, last := audiotest.Find(heard, speech[len(speech)-part:])
		return min(first, last)
	}, func(likeness float64) bool { return likeness > 0.6 })
}

func expectStatus(t *testing.T, api *rig.Client, method, path string, body any, want int, words string) {
	t.Helper()
	if status, answer := api.Do(method, "/api/v1/"+path, body); status != want || !strings.Contains(string(answer), words) {
		t.Errorf("%s %s %v gave %d %s, not %d with %q", method, path, body, status, answer, want, words)
	}
}

func TestPatchRepeatsBothWaysAcrossCodecsAndRecordsOnce(t *testing.T) {
	t.Parallel()
	p, speech := newPatched(t), audiotest.Say(t, "all units")
	p.engine.Say(speech)
	awaitWords(t, p.medic, speech)
	awaitFree(t, p.ems)
	p.medic.Say(speech)
	awaitWords(t, p.engine, speech)
	awaitFree(t, p.fire)

	spoken := p.api.AwaitTurns("fire", rig.Ended(p.engine.UserID, "released"))
	p.api.AwaitTurns("ems", rig.Ended(p.medic.UserID, "released"))
	rig.Equal(t, "what the journal says was repeated", p.console.AwaitEvent("ems", patch.EventRepeated, "desk-1").Detail,
		fmt.Sprintf("Patch %d: %s, whose speech is recorded as burst %d", p.patch.ID, p.engine.UserID, spoken[0].ID))
	p.console.Stop()
	for _, group := range []string{"fire", "ems"} {
		rig.Equal(t, "requests on "+group, len(p.console.Journal(group, floor.EventRequested)), 1)
		rig.Equal(t, "ends of the patch on "+group, len(p.console.Journal(group, patch.EventEnded)), 1)
	}
	p.console.Run("verify", "--data", p.console.Data)
}

func TestPatchKeepsTheWordsSpokenWhileItWaitsForTheFloor(t *testing.T) {
	t.Parallel()
	p, speech := newPatched(t), audiotest.Say(t, "all units")
	p.medic.Press(groupcall.Turn{Priority: 3})
	p.api.AwaitTalkers("fire", rig.ConsoleID)
	p.engine.Press(groupcall.Turn{Priority: 60, Speech: audiotest.Encode(t, audio.AMRWB, speech)})
	awaitLegProblem(t, p.api, "ems", "queue")
	p.engine.Await(groupcall.Quiet)
	p.medic.Release()
	awaitWords(t, p.medic, speech)
	awaitFree(t, p.ems)
}

func TestPatchSaysWhenALegIsDeniedAndLeavesNoFloorHeld(t *testing.T) {
	t.Parallel()
	rail := rig.NewCall(t, "rail", patientRules) // The server denies the floor to someone alone.
	p := newPatched(t, rail.Leg().Config)
	expectStatus(t, p.api, http.MethodDelete, fmt.Sprint("patches/", p.patch.ID), nil, http.StatusNoContent, "")
	made := p.api.Patch("fire", "ems", "rail")

	p.engine.Talk()
	p.api.AwaitTalkers("ems", rig.ConsoleID)
	awaitLegProblem(t, p.api, "rail", "Not repeated: denied")
	p.console.AwaitEvent("rail", patch.EventMissed, "desk-1")
	expectStatus(t, p.api, http.MethodDelete, fmt.Sprint("patches/", made.ID), nil, http.StatusNoContent, "")
	awaitFree(t, p.ems)

	p.api.Patch("fire", "ems")
	p.api.AwaitTalkers("ems", rig.ConsoleID)
	p.console.Stop()
	awaitFree(t, p.ems)
}

func TestPatchGivesWayToAnEmergencyAndNamesItsRealTalker(t *testing.T) {
	t.Parallel()
	p := newPatched(t)
	p.engine.Talk()
	p.api.AwaitTalkers("ems", rig.ConsoleID)
	p.medic.Hold(groupcall.Turn{Priority: 3, Kind: mcpt.EmergencyCall})
	p.api.AwaitAlarms("emergency " + p.medic.UserID)
	awaitLegProblem(t, p.api, "ems", "Cut short")

	p.engine.Release()
	p.api.AwaitTalkers("fire", rig.ConsoleID)
	rig.Equal(t, "the other group's call type", p.api.Group("fire").Indicators, []string{})
	p.api.AwaitAlarms("emergency " + p.medic.UserID)

	p.ems.SetStanding(mcpt.EmergencyCall)
	p.medic.Release()
	awaitFree(t, p.fire)
	p.engine.Talk()
	awaitLegProblem(t, p.api, "ems", "kept free for this group's emergency")
	rig.Equal(t, "someone has the floor in the emergency", p.ems.Busy(), false)
}

func TestPatchRulesAndRights(t *testing.T) {
	t.Parallel()
	rail := rig.NewPeer(t, "rail")
	p := newPatched(t, rail.MediaConfig("pcmu"))
	path, of := fmt.Sprint("patches/", p.patch.ID), func(groups ...string) map[string]any { return map[string]any{"groups": groups} }
	expectStatus(t, p.api, http.MethodPost, "patches", of("rail", "ems"), http.StatusConflict, "already_patched")
	expectStatus(t, p.api, http.MethodPost, "patches", of("rail", "nowhere"), http.StatusNotFound, "does not exist")
	for _, groups := range [][]string{nil, {"rail"}, {"rail", "rail"}, strings.Split("abcdefghi", "")} {
		expectStatus(t, p.api, http.MethodPost, "patches", of(groups...), http.StatusBadRequest, "from 2 to 8")
	}

	trainee := p.console.Token("trainee", "dispatcher", "--max-level", "normal")
	expectStatus(t, trainee, http.MethodPost, "patches", of("rail", "ems"), http.StatusForbidden, "normal level")
	expectStatus(t, trainee, http.MethodDelete, path, nil, http.StatusForbidden, "normal level")
	limited := p.console.Token("ambulance", "dispatcher", "--groups", "ems,rail")
	expectStatus(t, limited, http.MethodPost, "patches", of("rail", "fire"), http.StatusForbidden, "other groups")
	expectStatus(t, limited, http.MethodDelete, path, nil, http.StatusForbidden, "outside the limits")
	rig.Equal(t, "what a limited account sees", limited.Patches(), []rig.Patch{{ID: p.patch.ID, Groups: []string{"ems"}, Dispatcher: "desk-1", Problems: map[string]string{}}})

	p.engine.Talk()
	p.api.AwaitTalkers("ems", rig.ConsoleID)
	p.console.Run("token", "revoke", "--data", p.console.Data, "--name", "desk-1")
	rig.Await(t, "the patch to end with its owner", limited.Patches, func(all []rig.Patch) bool { return len(all) == 0 })
	awaitFree(t, p.ems)
}

func TestPatchFromProtectedToClearIsConfirmed(t *testing.T) {
	t.Parallel()
	network := rig.NewProtected(t, rig.Protection{})
	secret, open := network.Group("police", "chat", patientRules), rig.NewCall(t, "ems", patientRules)
	officer, medic := secret.Radio("officer", ""), open.Radio("medic", "")
	api := rig.Serve(t, network.Config(), secret.Config, open.Leg().Config, rig.PatientTimers).Token("desk-1", "dispatcher")
	api.AwaitState("police", "idle")
	body := map[string]any{"groups": []string{"police", "ems"}}
	expectStatus(t, api, http.MethodPost, "patches", body, http.StatusConflict, "confirmation_needed")
	body["confirm"] = true
	expectStatus(t, api, http.MethodPost, "patches", body, http.StatusCreated, `"unprotects":true`)
	speech := audiotest.Say(t, "all units")
	officer.Say(speech)
	awaitWords(t, medic, speech)
}

func TestPatchStopsAnotherConsolesEcho(t *testing.T) {
	t.Parallel()
	const other = "sip:other-console@example.org"
	a, b := rig.NewPeer(t, "a"), rig.NewPeer(t, "b")
	console := rig.Serve(t, a.MediaConfig("pcmu"), b.MediaConfig("pcmu"), rig.PatientTimers)
	api := console.Token("desk-1", "dispatcher")
	api.Patch("a", "b")
	a.Taken(rig.ConsoleID, "")
	api.AwaitTalkers("a", rig.ConsoleID)
	a.Taken("sip:engine@example.org", "")
	b.Expect(mcpt.Request)
	b.Taken(other, "")
	a.Expect(mcpt.Request)
	a.Taken(other, "")
	awaitLegProblem(t, api, "b", "another console's patch")
	console.Stop()
	rig.Equal(t, "a turn under the console's own ID was taken up", slices.ContainsFunc(console.Journal("b", patch.EventMissed),
		func(e floor.Event) bool { return strings.Contains(e.Detail, rig.ConsoleID) }), false)
	rig.Equal(t, "requests on b", len(console.Journal("b", floor.EventRequested)), 1)
}
