package e2e

import (
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

func relayKeys(members groupcall.Ends) string {
	return fmt.Sprintf("role = \"non-controlling\"\nmembers_floor_local = %q\nmembers_media_local = %q\n", members.Floor, members.Media)
}

// relayChain is a regroup's server, an outer relay, an inner relay with two radios behind it,
// and a console that listens elsewhere.
type relayChain struct {
	leg                    rig.Leg
	commander              rig.Radio
	engine, private        rig.Radio
	inner                  *rig.Console
	atInner, atOuter, afar *rig.Client
}

const regroup = "regroup"

func newRelayChain(t *testing.T) relayChain {
	t.Helper()
	t.Parallel()
	call := rig.NewCall(t, regroup, arbiter.Rules{Temporary: true, AskForAcks: true, T1: 2 * testenv.Patience})
	c := relayChain{leg: call.Leg(), commander: call.Radio("fire-2001", "commander")}
	outerMembers, innerLeg, innerMembers := rig.FreeEnds(t), rig.FreeEnds(t), rig.FreeEnds(t)
	var engineTable, privateTable string
	c.engine, engineTable = call.RadioBehind(innerMembers, "fire-2107", "engine-7")
	c.private, privateTable = call.RadioBehind(innerMembers, "police-7310", "detective")

	c.inner = rig.Serve(t, rig.StaticGroup(regroup, innerLeg, outerMembers), relayKeys(innerMembers),
		engineTable, `participant_type = "first-responder"`, privateTable, "privacy = true", rig.PatientTimers)
	c.atInner = c.inner.Token("desk-1", "dispatcher", "--mcptt-id", "sip:desk-1@example.org", "--alias", "sip:south-desk@example.org")
	c.atOuter = rig.Serve(t, c.leg.Config, relayKeys(outerMembers), rig.Member("sip:inner@example.org", innerLeg), rig.PatientTimers).
		Token("desk-2", "dispatcher")
	c.afar = rig.Serve(t, call.Leg().Config, rig.PatientTimers).Token("wall", "reviewer")
	for _, api := range []*rig.Client{c.atInner, c.atOuter, c.afar} {
		rig.Equal(t, "indicators", api.AwaitState(regroup, "idle").Indicators, []string{"temporary_group"})
	}
	return c
}

func TestChainedRelaysNameTheTalkerToTheWholeRegroup(t *testing.T) {
	c := newRelayChain(t)
	c.engine.Talk()
	for _, api := range []*rig.Client{c.atInner, c.atOuter, c.afar} {
		rig.Equal(t, "alias", api.AwaitTalkers(regroup, c.engine.UserID).Talkers[0].Alias, c.engine.Alias)
	}
	rig.AwaitMessage(t, c.private, mcpt.Taken, mcpt.GrantedParty(c.engine.UserID))
	if _, kept := mcpt.Get[mcpt.TrackInfo](rig.AwaitMessage(t, c.engine, mcpt.Granted)); kept {
		t.Error("the grant reached the radio with its Track Info")
	}
	for _, listener := range []rig.Radio{c.commander, c.private} {
		testenv.Eventually(t, listener.UserID+" to hear the speech", func() bool {
			heard, err := listener.Heard()
			return err == nil && len(heard) > 0
		})
	}
	c.engine.Release()
	c.afar.AwaitState(regroup, "idle")

	c.private.Talk()
	for _, api := range []*rig.Client{c.atOuter, c.afar} {
		rig.Equal(t, "alias under privacy", api.AwaitTalkers(regroup, "").Talkers[0].Alias, "")
	}
	c.atInner.AwaitOutcome(regroup, "priority", "granted")
	c.private.Await(groupcall.Quiet)
	rig.Equal(t, "alias", c.afar.AwaitTalkers(regroup, "sip:desk-1@example.org").Talkers[0].Alias, "sip:south-desk@example.org")
	c.atInner.Release(regroup)
	c.afar.AwaitTurns(regroup,
		rig.Ended(c.engine.UserID, "released"), rig.Ended("", "superseded"), rig.Ended("sip:desk-1@example.org", "released"))
}

func TestChainedRelaysPushTheirReferencesInOrderAsTsharkReadsThem(t *testing.T) {
	tshark, text2pcap := testenv.Tool(t, "tshark"), testenv.Tool(t, "text2pcap")
	c := newRelayChain(t)
	c.engine.Talk()
	c.engine.Release()
	atServer := rig.AwaitMessage(t, c.leg, mcpt.Request, mcpt.UserID(c.engine.UserID))

	var first mcpt.TrackInfo
	testenv.Eventually(t, "the inner relay's request in its journal", func() bool {
		for _, event := range c.inner.Journal(regroup, "sent") {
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

	datagrams := c.leg.Datagrams()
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
		[]string{"1", "first-responder", references, c.engine.UserID, ""})
}

func TestPassiveQueueShowsWhoWaitsAtEveryRelay(t *testing.T) {
	c := newRelayChain(t)
	awaitQueue := func(want ...rig.Waiting) {
		t.Helper()
		for _, api := range []*rig.Client{c.atInner, c.atOuter} {
			api.AwaitGroup(regroup, fmt.Sprint("the queue ", want), func(g rig.Group) bool { return slices.Equal(g.Queue, want) })
		}
	}
	c.commander.Talk()
	c.engine.Hold(groupcall.Turn{Priority: 2})
	c.atInner.AwaitOutcome(regroup, "normal", "queued")
	engine, desk := rig.Waiting{UserID: c.engine.UserID, Priority: 2}, rig.Waiting{UserID: "sip:desk-1@example.org", Priority: 5}
	awaitQueue(desk, engine)
	c.commander.Release()
	awaitQueue(engine)
	c.atInner.AwaitOutcome(regroup, "normal", "granted")
	c.atInner.Release(regroup)
	c.engine.Await(groupcall.Talking)
	awaitQueue()
	c.afar.AwaitTalkers(regroup, c.engine.UserID)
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
