package arbiter

import (
	"math/rand/v2"
	"testing"
	"time"

	"floorwatch/internal/wire/mcpt"
)

func TestRandomTrafficKeepsTheLimitsAndDrains(t *testing.T) {
	names := []string{"a", "b", "c", "d", "e"}
	kinds := []mcpt.Indicator{0, 0, 0, mcpt.EmergencyCall, mcpt.ImminentPerilCall, mcpt.BroadcastCall}
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		rules := []Rules{{}, {Talkers: 3}, {DualFloor: true}, {QueueSize: 1}}[seed%4]
		most := []int{1, 3, 2, 1}[seed%4]
		s := newStage(t, rules, names...)
		s.member["d"].Queueing, s.member["e"].FloorOnly = false, true
		for range 200 {
			switch name := names[random.IntN(len(names))]; random.IntN(8) {
			case 0, 1, 2:
				s.asks(name, mcpt.Priority(random.IntN(100)), kinds[random.IntN(len(kinds))])
			case 3, 4:
				s.releases(name)
			case 5:
				s.speaks(name, random.IntN(3))
			case 6:
				s.wait(time.Duration(random.IntN(3000)) * time.Millisecond)
			case 7:
				s.Leave(s.now, s.member[name])
				s.Join(s.member[name])
			}
			if len(s.talkers) > most || len(s.queue) > 0 && s.hasRoom() {
				t.Fatalf("seed %d: %d talk and %d wait", seed, len(s.talkers), len(s.queue))
			}
			for _, r := range s.queue {
				if s.talkerOf(r.party) != nil {
					t.Fatalf("seed %d: %s both talks and waits", seed, r.userID)
				}
			}
		}
		if s.wait(5 * time.Minute); s.Busy() || len(s.queue) > 0 || !s.Deadline().IsZero() {
			t.Fatalf("seed %d: the call did not come to rest", seed)
		}
	}
}
