package calls

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

func TestAMembersClaimsAreWarnedOfAndTraced(t *testing.T) {
	t.Parallel()
	const believed, radio = "sip:believed@example.org", "sip:radio@example.org"
	server, members := rig.NewPeer(t, "fire-1"), rig.FreeEnds(t)
	first, second := &rig.Peer{Socket: rig.NewSocket(t, members.Floor)}, &rig.Peer{Socket: rig.NewSocket(t, members.Floor)}
	c := rig.Serve(t, server.Config(), rig.RelayKeys(members),
		rig.Member(believed, groupcall.Ends{Floor: first.Local}), rig.Member(radio, groupcall.Ends{Floor: second.Local}), "relay = false")
	api := c.Token("north", "admin")
	c.Run("directory", "import", "--data", c.Data, rig.WriteFile(t, c.Folder, "names.csv", "id,name,Kind\n"+bo+",Bo Berg,\nsip:engine@example.org,Engine,Functional alias\n"))
	c.Stop()
	c.Start()
	get := func(path string) string {
		_, body := api.Do(http.MethodGet, path, nil)
		return string(body)
	}
	checked := c.Try("", "check", "--config", c.ConfigFile)
	for where, said := range map[string]string{"check": checked.Stderr, "the log": c.Log(), "the status": get("/api/v1/status"), "its page": get("/status")} {
		if !strings.Contains(said, believed) || strings.Contains(said, radio) {
			t.Errorf("%s should warn of the one member without relay: %s", where, said)
		}
	}

	talks := func(member *rig.Peer, shown string, says ...mcpt.Field) {
		member.Send(mcpt.New(mcpt.Request, says...))
		server.Grant(mcpt.Value[mcpt.TrackInfo](server.Expect(mcpt.Request)))
		api.AwaitTalkers("fire-1", shown)
		server.Idle()
		api.AwaitState("fire-1", "idle")
	}
	talks(first, bo, mcpt.UserID(bo), mcpt.TrackInfo{ParticipantType: "unknown", References: []uint32{7}})
	talks(second, radio, mcpt.FunctionalAlias(bo))
	names := map[string]string{}
	for _, b := range api.AwaitBursts("fire-1", 2) {
		names[b.UserID] = b.Name
	}
	rig.Equal(t, "the names", names, map[string]string{bo: "Bo Berg", radio: ""})
	talks(second, radio, mcpt.FunctionalAlias("sip:engine@example.org"))
	if all := api.AwaitBursts("fire-1", 3); !slices.ContainsFunc(all, func(b rig.Burst) bool { return b.Name == "Engine" }) {
		t.Errorf("what the directory calls an alias has no name: %+v", all)
	}
	for _, path := range []string{"/api/v1/bursts", "/api/v1/export?format=csv", "/api/v1/export?format=jsonl", "/history"} {
		body := strings.ReplaceAll(get(path), "<bdi>", "")
		if strings.Count(body, "Claimed by member") != 1 || !strings.Contains(body, "Claimed by member "+believed) {
			t.Errorf("%s should name the member behind the one claim: %s", path, body)
		}
	}
	c.Run("verify", "--data", c.Data)
}
