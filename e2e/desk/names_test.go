package desk

import (
	"fmt"
	"strings"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func TestDifferentIDsNeverLookTheSame(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("sector.", 4)
	talkers := []struct{ user, alias, shown string }{
		{"sip:unit1@a.example", "", "unit1@a.example"},
		{"sip:unit1@b.example", "", "unit1@b.example"},
		{"sip:L%C3%B6schzug@example.org", "", "Löschzug"},
		{"sip:" + long + "north." + long + "7@example.org", "", "north"},
		{"sip:" + long + "south." + long + "7@example.org", "", "south"},
		{"sip:Il-4@example.org", "", "Il-4 (#"},
		{"sip:lI-4@example.org", "", "lI-4 (#"},
		{"sip:fire-1@example.org", "sip:chief@example.org", "fire-1"},
		{"sip:fire-2@example.org", "sip:chief@example.org", "fire-2"},
	}
	peers, config := rig.NewPeers(t, len(talkers))
	console := rig.Serve(t, config...)
	chromium := browser.Start(t)
	desk, wall := newDesk(chromium, console, "north"), newFirstWall(chromium, console)
	for i, talker := range talkers {
		peers[i].Taken(talker.user, talker.alias)
	}
	for i, talker := range talkers {
		for _, page := range []*browser.Page{desk, wall} {
			page.WaitText(deskTile(fmt.Sprint("g", i+1))+".talker", talker.shown)
		}
	}
	rig.Equal(t, "the ID in the API", console.Token("audit", "reviewer").Groups()[2].Talkers[0].UserID, talkers[2].user)

	peers[0].Taken(talkers[0].user, "", mcpt.EmergencyCall)
	desk.WaitText(".alarm-lead", talkers[0].shown)
	for _, peer := range peers {
		peer.Idle()
	}
	for _, talker := range talkers {
		desk.WaitText("#recent .who", talker.shown)
	}
	desk.Go(console.URL + "/history")
	desk.WaitText(".talker-cell", "sip:Löschzug@example.org")
	desk.WaitText("#airtime", "unit1@")
}
