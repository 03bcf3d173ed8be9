package calls

import (
	"net/netip"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

func TestStrangersAndMalformedDatagramsChangeNothing(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, peer.Config())
	api := console.Token("desk-1", "dispatcher")
	peer.Taken("sip:engine7@example.org", "")

	forged, err := mcpt.New(mcpt.Taken, mcpt.GrantedParty("sip:forged@example.org")).Encode()
	if err != nil {
		t.Fatal(err)
	}
	rig.NewSocket(t, peer.Console).SendBytes(forged)
	malformed := [][]byte{forged[:len(forged)-4], forged[:7], []byte("not floor control at all")}
	for _, datagram := range malformed {
		peer.SendBytes(datagram)
	}
	journalled := rig.Await(t, "the malformed datagrams in the journal",
		func() []floor.Event { return console.Journal("fire-1", floor.EventMalformed) },
		func(events []floor.Event) bool { return len(events) == len(malformed) })
	for i, event := range journalled {
		rig.Equal(t, "the journalled datagram", event.Datagram, malformed[i])
	}
	api.AwaitTalkers("fire-1", "sip:engine7@example.org")
	peer.Idle()
	api.AwaitTurns("fire-1", rig.Ended("sip:engine7@example.org", "released"))
	rig.Equal(t, "strangers counted", api.Metric("floorwatch_datagrams_dropped_total", `reason="stranger"`), 1)
	rig.Equal(t, "malformed counted", api.Metric("floorwatch_datagrams_dropped_total", `reason="malformed"`), 3)
}

func TestIPv4AndIPv6GroupsRunSideBySide(t *testing.T) {
	t.Parallel()
	peers := []*rig.Peer{rig.NewPeer(t, "four"), rig.NewPeerOn(t, "six", netip.IPv6Loopback())}
	api := rig.Serve(t, peers[0].Config(), peers[1].Config(), rig.PatientTimers).Token("desk-1", "dispatcher")
	for _, peer := range peers {
		user := "sip:" + peer.Group + "@example.org"
		peer.Taken(user, "")
		api.AwaitTalkers(peer.Group, user)
		outcome := api.PressLater(peer.Group, "priority")
		peer.Expect(mcpt.Request)
		peer.Grant()
		rig.Equal(t, "outcome", outcome().Outcome, "granted")
		api.Release(peer.Group)
		peer.Expect(mcpt.Release)
		peer.Idle()
		api.AwaitTurns(peer.Group, rig.Ended(user, "superseded"), rig.Ended(rig.ConsoleID, "released"))
	}
}
