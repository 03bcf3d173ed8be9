package faults

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

func TestLossDuplicationAndReorderingLeaveNoWrongNameAndNoFloorHeld(t *testing.T) {
	t.Parallel()
	for name, rules := range map[string]arbiter.Rules{"plain": {}, "multi-talker": {Talkers: 2}, "dual floor": {DualFloor: true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			overBadLink(t, rules, 1)
		})
	}
}

func overBadLink(t *testing.T, rules arbiter.Rules, seed uint64) {
	rules.T1 = time.Second
	call := rig.NewCall(t, "fire-1", rules)
	link, witness := call.BadLeg(seed), call.Radio("witness", "")
	radios := []rig.Radio{call.Radio("a", "engine"), call.Radio("b", "ladder"), call.Radio("c", "rescue")}
	api := rig.Serve(t, link.Config, "[timers]\nt100 = \"100ms\"\nt101 = \"100ms\"\nt103 = \"1s\"").Token("desk-1", "dispatcher")

	// One sound turn shows the console that this server's speech comes under the SSRC that it announces.
	radios[0].Say(make([]int16, audio.SampleRate/4))
	api.AwaitBursts("fire-1", 1)

	link.Impair(0.2, 0.2)
	random := rand.New(rand.NewPCG(seed, 1))
	for range 40 {
		radio := radios[random.IntN(len(radios))]
		radio.Hold(groupcall.Turn{Priority: []uint8{3, 3, 80}[random.IntN(3)]})
		time.Sleep(time.Duration(20+random.IntN(100)) * time.Millisecond)
		if random.IntN(4) == 0 {
			api.Press("fire-1", []string{"normal", "priority"}[random.IntN(2)])
			api.Release("fire-1")
		}
		if random.IntN(3) > 0 {
			radio.Release()
		}
	}
	for _, radio := range radios {
		radio.Release()
	}
	testenv.Eventually(t, "the floor to be free", func() bool { return !call.Busy() })
	api.AwaitTalkers("fire-1")

	link.Impair(0, 0)
	radios[0].Talk()
	api.AwaitTalkers("fire-1", radios[0].UserID)
	link.Impair(1, 0)
	radios[0].Release()
	api.AwaitTalkers("fire-1")

	owners := map[uint32]string{}
	for _, taken := range witness.Received(mcpt.Taken) {
		owners[uint32(mcpt.Value[mcpt.AudioSSRC](taken))] = string(mcpt.Value[mcpt.GrantedParty](taken))
		for i, ssrc := range mcpt.Value[mcpt.SSRCs](taken) {
			owners[ssrc] = mcpt.Value[mcpt.GrantedUsers](taken)[i]
		}
	}
	bursts := rig.Await(t, "every burst to end", func() []rig.Burst { return api.Bursts("") }, func(bursts []rig.Burst) bool {
		return len(bursts) > 0 && !slices.ContainsFunc(bursts, func(b rig.Burst) bool { return b.End == nil })
	})
	named := 0
	for _, burst := range bursts {
		if burst.UserID == "" || burst.SSRC == nil {
			continue
		}
		if named++; owners[*burst.SSRC] != burst.UserID {
			t.Errorf("the speech of %q stands under %q: %+v", owners[*burst.SSRC], burst.UserID, burst)
		}
	}
	if named < 5 {
		t.Errorf("only %d bursts of %d were named", named, len(bursts))
	}
}

func folderSize(t testing.TB, folder string) (size int64) {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(folder, "*"))
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		if info, err := os.Stat(file); err == nil {
			size += info.Size()
		}
	}
	return size
}

func TestFloodOfRubbishOnOneLegLeavesTheOthersAndTheDiskAlone(t *testing.T) {
	t.Parallel()
	flooded, other := rig.NewPeer(t, "flooded"), rig.NewPeer(t, "other")
	console := rig.Serve(t, flooded.MediaConfig("pcmu"), other.Config())
	api := console.Token("desk-1", "dispatcher")
	stranger, dice := rig.NewSocket(t, flooded.Console), rand.NewChaCha8([32]byte{})

	const rounds, perRound, size = 20, 2000, 1400
	rubbish := make([]byte, size)
	var turns []rig.Turn
	for round := range rounds {
		user := fmt.Sprintf("sip:radio%d@example.org", round)
		for i := range perRound {
			_, _ = dice.Read(rubbish)
			rubbish[0] &= 0x3f // version 0, so that none is a message or speech by chance
			[]*rig.Socket{flooded.Socket, flooded.Socket, flooded.Media, stranger}[i%4].SendBytes(rubbish)
			if i == perRound/2 {
				other.Taken(user, "")
			}
		}
		api.AwaitTalkers("other", user)
		other.Idle()
		turns = append(turns, rig.Ended(user, "released"))
	}
	api.AwaitTurns("other", turns...)
	rig.Equal(t, "the flooded group's state", api.Group("flooded").State, "unknown")
	console.AwaitEvent("flooded", floor.EventOmitted, "")

	flooded.Taken("sip:after@example.org", "")
	api.AwaitTalkers("flooded", "sip:after@example.org")
	if used, sent := folderSize(t, console.Data), int64(rounds*perRound*size); used > sent/5 {
		t.Errorf("%d bytes of rubbish left %d on the disk", sent, used)
	}
	wantModestHeap(t, api)
}
