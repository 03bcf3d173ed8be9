package calls

import (
	"bytes"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func TestCallsThatLackFloorControlOrADirection(t *testing.T) {
	r, _, api := startRegrouper(t, "prearranged", nil)
	api.AwaitState("fire-1", "idle")
	speechAlone, _, _ := strings.Cut(r.sdp(), "m=application")
	call := r.invite("", speechAlone+"a=sendonly\r\n", "sip:fire-1@example.org", "")
	r.speak(7)
	api.AwaitTalkers("fire-1", "")
	awaitConcern(t, api, "fire-1", "no floor control", true)

	outcome := api.PressLater("fire-1", "priority")
	r.attend(r.await("INVITE ", "mc_implicit_request"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")
	r.ask("BYE", call)
	api.Release("fire-1")
	r.peer.Expect(mcpt.Release)
	burst := api.AwaitTurns("fire-1", rig.Ended("", "superseded"), rig.Ended(rig.ConsoleID, "released"))[0]
	rig.FetchSpeech(t, api, burst, "recording", func(speech []byte) bool { return bytes.Contains(speech, frameOfSpeech) })

	r.invite("", strings.Replace(r.sdp(), "m=application", "a=sendonly\r\nm=application", 1), "sip:ems-2@example.org", "")
	awaitConcern(t, api, "ems-2", "receive-only", true)
	rig.Equal(t, "a press that nobody would hear", api.Press("ems-2", "emergency").Outcome, "denied")
	rig.Await(t, "the unannounced talker to be explained", func() string {
		r.speak(8)
		_, answer := api.Do("GET", "/api/v1/groups", nil)
		return string(answer)
	}, func(groups string) bool { return strings.Contains(groups, "no Floor Taken") })
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("ems-2", medicID)
	r.peer.Idle()
	awaitConcern(t, api, "ems-2", "no Floor Taken", false)
}

func TestRenumberedSpeechIsRecordedAndAnUnaskedGrantReleased(t *testing.T) {
	r, _, api := startRegrouper(t, "chat", nil)
	first := r.await("INVITE ", "sip:fire-1@")
	r.await("ACK ", sipField(first, "Call-ID"))
	r.attend(first)
	r.mu.Lock()
	r.answer = strings.Replace(r.sdp(), "AVP 0", "AVP 97\r\na=rtpmap:97 PCMU/8000", 1) + "a=fmtp:MCPTT mc_granted\r\n"
	r.mu.Unlock()
	r.ask("BYE", "Call-ID: "+sipField(first, "Call-ID")+"\r\nTo: "+sipField(first, "From")+"\r\n")
	r.peer.Expect(mcpt.Release)
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)
	r.speak(7)
	awaitHeard(t, api, 7)
	r.peer.Idle()
	burst := api.AwaitTurns("fire-1", rig.Ended(medicID, "released"))[0]
	rig.FetchSpeech(t, api, burst, "recording", func(speech []byte) bool { return bytes.Contains(speech, frameOfSpeech) })
}
