package admin

import (
	"fmt"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
)

func TestStatusPageSaysWhyAndKeepsUpToDate(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, fmt.Sprintf("[sip]\nserver = %q\nservice_uri = \"sip:mcptt@example.org\"\n", rig.FreeAddress(t)),
		peer.Config(), "[[group]]\nid = \"ems\"\nname = \"<i>Ambulance\"\njoin = \"chat\"\nuri = \"sip:ems@example.org\"\n")
	if legs := c.Token("limited", "reviewer", "--groups", "ems").LegStatuses(); len(legs) != 1 || legs[0].ID != "ems" {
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
