package calls

import (
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

const regroup = rig.Regroup

func TestChainedRelaysNameTheTalkerToTheWholeRegroup(t *testing.T) {
	c := rig.NewRelayChain(t)
	c.Engine.Talk()
	for _, api := range []*rig.Client{c.AtInner, c.AtOuter, c.Afar} {
		rig.Equal(t, "alias", api.AwaitTalkers(regroup, c.Engine.UserID).Talkers[0].Alias, c.Engine.Alias)
	}
	rig.AwaitMessage(t, c.Private, mcpt.Taken, mcpt.GrantedParty(c.Engine.UserID))
	if _, kept := mcpt.Get[mcpt.TrackInfo](rig.AwaitMessage(t, c.Engine, mcpt.Granted)); kept {
		t.Error("the grant reached the radio with its Track Info")
	}
	for _, listener := range []rig.Radio{c.Commander, c.Private} {
		testenv.Eventually(t, listener.UserID+" to hear the speech", func() bool {
			heard, err := listener.Heard()
			return err == nil && len(heard) > 0
		})
	}
	c.Engine.Release()
	c.Afar.AwaitState(regroup, "idle")

	c.Private.Talk()
	for _, api := range []*rig.Client{c.AtOuter, c.Afar} {
		rig.Equal(t, "alias under privacy", api.AwaitTalkers(regroup, "").Talkers[0].Alias, "")
	}
	c.AtInner.AwaitOutcome(regroup, "priority", "granted")
	c.Private.Await(groupcall.Quiet)
	rig.Equal(t, "alias", c.Afar.AwaitTalkers(regroup, "sip:desk-1@example.org").Talkers[0].Alias, "sip:south-desk@example.org")
	c.AtInner.Release(regroup)
	c.Afar.AwaitTurns(regroup,
		rig.Ended(c.Engine.UserID, "released"), rig.Ended("", "superseded"), rig.Ended("sip:desk-1@example.org", "released"))
}

func TestChainedRelaysPushTheirReferencesInOrderAsTsharkReadsThem(t *testing.T) {
	tshark, text2pcap := testenv.Tool(t, "tshark"), testenv.Tool(t, "text2pcap")
	c := rig.NewRelayChain(t)
	c.Engine.Talk()
	c.Engine.Release()
	atServer := rig.AwaitMessage(t, c.Leg, mcpt.Request, mcpt.UserID(c.Engine.UserID))

	var first mcpt.TrackInfo
	testenv.Eventually(t, "the inner relay's request in its journal", func() bool {
		for _, event := range c.Inner.Journal(regroup, "sent") {
			if messages, _ := mcpt.Decode(event.Datagram); len(messages) == 1 && messages[0].Type == mcpt.Request {
				first = mcpt.Value[mcpt.TrackInfo](messages[0])
			}
		}
		return len(first.References) == 1
	})
	both := mcpt.Value[mcpt.TrackInfo](atServer).References
	if len(both) != 2 || both[0] != first.References[0] {
		t.Fatalf("the server got the references %v after the inner relay wrote %v", both, first.References)
	}

	datagrams := c.Leg.Datagrams()
	wire := datagrams[slices.IndexFunc(datagrams, func(d []byte) bool { return mcpt.Type(d[0]&0x1f) == mcpt.Request })]
	capture := t.TempDir() + "/request.pcapng"
	wrap := exec.Command(text2pcap, "-u", "41000,42000", "-", capture)
	wrap.Stdin = strings.NewReader(fmt.Sprintf("000000 % x\n", wire))
	if output, err := wrap.CombinedOutput(); err != nil {
		t.Fatalf("text2pcap: %v\n%s", err, output)
	}
	read, err := exec.Command(tshark, "-n", "-r", capture, "-d", "udp.port==42000,rtcp", "-T", "fields",
		"-e", "rtcp.app_data.mcptt.queueing_cap", "-e", "rtcp.mcptt.participant_type", "-e", "rtcp.app_data.mcptt.floor_participant_ref",
		"-e", "rtcp.app_data.mcptt.user_id", "-e", "_ws.malformed").Output()
	if err != nil {
		t.Fatal(err)
	}
	references := strconv.Itoa(int(both[0])) + "," + strconv.Itoa(int(both[1]))
	rig.Equal(t, "tshark's reading", strings.Split(strings.TrimSuffix(string(read), "\n"), "\t"),
		[]string{"1", "first-responder", references, c.Engine.UserID, ""})
}

func TestPassiveQueueShowsWhoWaitsAtEveryRelay(t *testing.T) {
	c := rig.NewRelayChain(t)
	awaitQueue := func(want ...rig.Waiting) {
		t.Helper()
		for _, api := range []*rig.Client{c.AtInner, c.AtOuter} {
			api.AwaitGroup(regroup, fmt.Sprint("the queue ", want), func(g rig.Group) bool { return slices.Equal(g.Queue, want) })
		}
	}
	c.Commander.Talk()
	c.Engine.Hold(groupcall.Turn{Priority: 2})
	c.AtInner.AwaitOutcome(regroup, "normal", "queued")
	engine, desk := rig.Waiting{UserID: c.Engine.UserID, Priority: 2}, rig.Waiting{UserID: "sip:desk-1@example.org", Priority: 5}
	awaitQueue(desk, engine)
	c.Commander.Release()
	awaitQueue(engine)
	c.AtInner.AwaitOutcome(regroup, "normal", "granted")
	c.AtInner.Release(regroup)
	c.Engine.Await(groupcall.Talking)
	awaitQueue()
	c.Afar.AwaitTalkers(regroup, c.Engine.UserID)
}

func TestRelayDropsUnknownReferencesAndReleasesAGrantForNobody(t *testing.T) {
	t.Parallel()
	server, members := rig.NewPeer(t, regroup), rig.FreeEnds(t)
	radio := rig.NewSocket(t, members.Floor)
	console := rig.Serve(t, server.Config(), fmt.Sprintf("role = \"non-controlling\"\nmembers_floor_local = %q", members.Floor),
		rig.Member("sip:engine7@example.org", groupcall.Ends{Floor: radio.Local}))
	api := console.Token("desk-1", "dispatcher")

	gone := mcpt.TrackInfo{Queueing: true, ParticipantType: "unknown", References: []uint32{7, 0xdeadbeef}}
	server.Send(mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyFloorTaken}, gone))
	server.Grant(gone)
	rig.AwaitMessage(t, server, mcpt.Release, gone)
	server.Idle()
	api.AwaitState(regroup, "idle")

	first := rig.Await(t, "a message for the member", radio.Datagrams, func(d [][]byte) bool { return len(d) > 0 })[0]
	if messages, err := mcpt.Decode(first); err != nil || messages[0].Type != mcpt.Idle {
		t.Errorf("the member's first message is %+v, error %v", messages, err)
	}
	rig.Equal(t, "bursts", len(api.Bursts("")), 0)
}
