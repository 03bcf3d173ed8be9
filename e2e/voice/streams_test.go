package voice

import (
	"bytes"
	"testing"

	"github.com/pion/rtp"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

func TestARecordingHoldsItsTalkersSpeechWholeAndAlone(t *testing.T) {
	t.Parallel()
	const hers, strangers, frame = 11, 99, 160
	peer := rig.NewPeer(t, "fire-1")
	api := rig.Serve(t, peer.MediaConfig("pcmu")).Token("north", "dispatcher")
	// Every octet of a stream's speech is its SSRC.
	speak := func(ssrc byte, from, to, stepBack int) {
		for n := from; n < to; n++ {
			peer.SendRTP(rtp.Header{SSRC: uint32(ssrc), SequenceNumber: uint16(1000 + n - stepBack), Timestamp: uint32(frame * n)}, bytes.Repeat([]byte{ssrc}, frame))
		}
	}
	peer.Taken(radioUser, "", mcpt.AudioSSRC(hers))
	api.AwaitTalkers("fire-1", radioUser)
	speak(strangers, 0, 15, 0)
	speak(hers, 0, 20, 0)
	speak(hers, 20, 40, 90)
	speak(hers, 35, 40, 90)
	rig.Await(t, "both streams", func() []rig.Burst { return api.Bursts("group=fire-1") }, func(all []rig.Burst) bool { return len(all) == 2 })

	want := map[string][]byte{radioUser: bytes.Repeat([]byte{hers}, 40*frame), "": bytes.Repeat([]byte{strangers}, 15*frame)}
	for _, burst := range api.AwaitBursts("fire-1", 2) {
		header := len(audio.PCMU.FileHeader())
		rig.FetchSpeech(t, api, burst, "recording", func(file []byte) bool { return len(file) > header && bytes.Equal(file[header:], want[burst.UserID]) })
		delete(want, burst.UserID)
	}
}
