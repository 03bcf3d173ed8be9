package voice

import (
	"testing"

	"floorwatch/internal/wire/audio"
)

func TestSpeechOnSeveralGroupsIsPlayedOnce(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		both, second := r.listener("", "fire-1", "fire-2"), r.listener("", "fire-2")
		r.say(inTurn(0))
		r.say(inTurn(0), func(p *audio.Packet) { p.Group, p.Burst, p.HeardOn = "fire-2", 2, []string{"fire-1"} })
		expectHeard(t, "a listener to both", both, "fire-1/1@0+20")
		expectHeard(t, "a listener to the second", second, "fire-2/2@0+20")
	})
}
