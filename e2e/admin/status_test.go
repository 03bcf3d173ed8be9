package e2e

import (
	"fmt"
	"strings"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
)

type legStatus struct {
	ID, Step, Problem string
	Local             string `json:"floor_local"`
	Dropped           map[string]int
}

func legStatuses(api *rig.Client) []legStatus {
	var answer struct{ Groups []legStatus }
	api.JSON("GET", "/api/v1/status", nil, &answer)
	return answer.Groups
}

// awaitProblem waits until the first group is at a step, with a problem that holds the text.
func awaitProblem(t testing.TB, api *rig.Client, step, text string) legStatus {
	t.Helper()
	return rig.Await(t, fmt.Sprintf("the step %q with %q", step, text), func() legStatus { return legStatuses(api)[0] },
		func(leg legStatus) bool { return leg.Step == step && strings.Contains(leg.Problem, text) })
}

func TestStatusPageSaysWhyAndKeepsUpToDate(t *testing.T) {
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, fmt.Sprintf("[sip]\nserver = %q\nservice_uri = \"sip:mcptt@example.org\"\n", rig.FreeAddress(t)),
		peer.Config(), "[[group]]\nid = \"ems\"\nname = \"<i>Ambulance\"\njoin = \"chat\"\nuri = \"sip:ems@example.org\"\n")
	if legs := legStatuses(c.Token("limited", "reviewer", "--groups", "ems")); len(legs) != 1 || legs[0].ID != "ems" {
		t.Errorf("a token limited to one group sees %+v", legs)
	}
	const password = "correct horse battery"
	c.Account("installer", "admin", password)
	page := browser.Start(t).NewPage()
	page.SignIn(c.URL, "installer", password)

	page.Go(c.URL + "/status")
	page.WaitText(`tr[data-key="ems"]:first-child .leg-problem`, "connection refused")
	page.WaitText(`tr[data-key="ems"] th`, "<i>Ambulance")
	page.WaitText("#status-summary", "0 of 2 working · 1 not heard yet · 1 with a problem")
	page.WaitFor("#disk")
	peer.SendBytes([]byte("rubbish"))
	peer.Idle()
	page.WaitText(`tr[data-key="fire-1"]`, "1 malformed")
	page.WaitText("#status-summary", "1 of 2 working")

	page.Go(c.URL + "/")
	page.WaitText(`.tile[data-group="ems"]`, "connection refused")
}
