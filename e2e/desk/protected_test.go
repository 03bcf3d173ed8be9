package desk

import (
	"strings"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
)

func TestATileShowsWhatIsProtectedAndWhichKeyIsMissing(t *testing.T) {
	t.Parallel()
	const group = "fire-1"
	network := rig.NewProtected(t, rig.Protection{})
	call := network.Group("fire-1", "chat", arbiter.Rules{})
	network.Group("fire-2", "prearranged", arbiter.Rules{})
	console := rig.Serve(t, network.Config(), call.Config)
	desk, api := newDesk(browser.Start(t), console, "north"), console.Token("reader", "dispatcher")
	shows := func(words, listed string) {
		t.Helper()
		desk.WaitFor(deskTile(group) + `.protected[title="` + words + `"]`)
		if _, body := api.Do("GET", "/api/v1/groups", nil); !strings.Contains(string(body), `"protected":`+listed) {
			t.Errorf("want %s in %s", listed, body)
		}
	}
	shows("Floor control and speech are encrypted", `["floor","media"]`)
	desk.WaitText(deskTile(group)+".state", "Idle")

	network.Servers.RevokeGMK(call.URI, network.Servers.GMKs(call.URI)[0].ID)
	shows("Only floor control is encrypted", `["floor"]`)
	desk.WaitText(deskTile(group)+".reason", "has been revoked")
}
