package calls

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/pion/rtp"

	"floorwatch/e2e/rig"
	"floorwatch/floorproxy/protect"
	"floorwatch/internal/config"
	"floorwatch/internal/wire/mcpt"
)

func TestProtectedStaticLeg(t *testing.T) {
	t.Parallel()
	const talker = "sip:engine7@example.org"
	secret, rand := []byte("sixteen byte key"), []byte("sixteen of RAND.")
	keys := func(id uint32, secret []byte) []config.Key { return []config.Key{config.NewKey(id, secret, rand)} }
	folder, peer := t.TempDir(), rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.MediaConfig("pcmu"), fmt.Sprintf("floor_key_file = %q\nmedia_key_file = %q\n[timers]\nt103 = \"1m\"\n",
		rig.WriteFile(t, folder, "csk", fmt.Sprintf("2a0b0c0d %x %x", secret, rand)),
		rig.WriteFile(t, folder, "gmk", fmt.Sprintf("0a0b0c0d %x %x", secret, rand))))
	api := c.Token("desk", "dispatcher")
	check := func(packet []byte, err error) []byte {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return packet
	}
	taken := func(user string) []byte {
		return check(mcpt.New(mcpt.Taken, mcpt.GrantedParty(user)).Encode())
	}

	peer.SendBytes(check(protect.NewFloor(keys(0x2a0b0c0d, []byte("another key here"))).Protect(taken("sip:forger@example.org"))))
	api.AwaitProblem("Listening", "wrong key: the key or RAND of 2a0b0c0d in floor_key_file")
	c.AwaitLog("wrong key")
	peer.SendBytes(taken("sip:unprotected@example.org"))

	server := protect.NewFloor(keys(0x2a0b0c0d, secret))
	genuine := check(server.Protect(taken(talker)))
	peer.SendBytes(genuine)
	api.AwaitTalkers("fire-1", talker)
	peer.SendBytes(genuine)
	genuine[9] ^= 1
	peer.SendBytes(genuine)
	rig.Await(t, "three packets unauthenticated and one replayed, and no problem", func() rig.LegStatus { return api.LegStatuses()[0] },
		func(leg rig.LegStatus) bool {
			return leg.Dropped["unauthenticated"] == 3 && leg.Dropped["replayed"] == 1 && leg.Problem == ""
		})

	// 0x80 is the highest sample of µ-law: 32124.
	radio := protect.NewMedia(keys(0x0a0b0c0d, secret), talker)
	for i := range uint16(10) {
		packet := rtp.Packet{Header: rtp.Header{Version: 2, SSRC: 7, SequenceNumber: i, Timestamp: 160 * uint32(i)}, Payload: bytes.Repeat([]byte{0x80}, 160)}
		peer.Media.SendBytes(check(radio.Protect(check(packet.Marshal()))))
	}
	burst := rig.Await(t, "the burst", func() []rig.Burst { return api.Bursts("group=fire-1") }, func(all []rig.Burst) bool { return len(all) == 1 })[0]
	rig.Await(t, "the recording to hold the speech", func() bool {
		_, wav := api.Do("GET", fmt.Sprintf("/api/v1/bursts/%d/audio", burst.ID), nil)
		return bytes.Contains(wav, bytes.Repeat([]byte{32124 & 0xff, 32124 >> 8}, 100))
	}, func(holds bool) bool { return holds })

	outcome := api.PressLater("fire-1", "priority")
	sent := rig.Await(t, "a Floor Request", peer.Datagrams, func(sent [][]byte) bool { return len(sent) > 0 })[0]
	if bytes.Contains(sent, []byte("MCPT")) || !bytes.Contains(check(server.Unprotect(sent)), []byte(rig.ConsoleAlias)) {
		t.Errorf("the console sent %q", sent)
	}
	outcome()

	c.Stop()
	shown := c.Log() + c.Run("export", "--data", c.Data, "--format", "pcapng") + c.Run("check", "--config", c.ConfigFile)
	if !strings.Contains(shown, "Protected by CSK 2a0b0c0d") {
		t.Error("the export does not say that the messages were protected")
	}
	if strings.Contains(shown, string(secret)) || strings.Contains(shown, fmt.Sprintf("%x", secret)) {
		t.Error("the key is in the log, an export or the output of check")
	}
}
