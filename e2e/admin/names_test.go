package admin

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
)

func TestDirectoryCommands(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.New(t, peer.Config())
	const engine = "sip:engine7@example.org"
	wantCommand(t, c, "id,name\n"+engine+",Engine 7\n", "directory import -", 0, "1 added")
	c.Start()
	api := c.Token("review", "reviewer")
	nameOfNextBurst := func() string {
		peer.Taken(engine, "")
		name := api.AwaitTalkers("fire-1", engine).Talkers[0].Name
		peer.Idle()
		api.AwaitState("fire-1", "idle")
		return name
	}
	rig.Equal(t, "the name", nameOfNextBurst(), "Engine 7")

	renamed := "Radios\r\nID;Name\r\n" + engine + ";L\xf6schzug 7\r\n"
	wantCommand(t, c, renamed+"sip:medic2@example.org;\r\n", "directory import -", 1, "row 4")
	wantCommand(t, c, renamed, "directory import --dry-run -", 0, "Löschzug 7 (was Engine 7)")
	wantCommand(t, c, "", "directory export", 0, "id,name\n"+engine+",Engine 7\n")
	wantCommand(t, c, renamed, "directory import -", 0, "read as windows-1252")
	rig.Await(t, "the new name", nameOfNextBurst, func(name string) bool { return name == "Löschzug 7" })
	rig.Equal(t, "the name in history", api.AwaitBursts("fire-1", 2)[0].Name, "Engine 7")
}

// previewNamesFile opens the preview of a file on the import page.
func previewNamesFile(t *testing.T, p *browser.Page, console, content string) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "names.csv")
	if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	p.Go(console + "/admin/directory/import")
	p.Do(chromedp.SetUploadFiles(`[name="file"]`, []string{file}))
	p.Click("main .primary")
	p.WaitText("h1", "Check before importing")
}

func TestNamesInTheBrowser(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	c.Account("chief", "admin", accountPassword)
	chromium := browser.Start(t)
	admin, desk := chromium.NewPage(), chromium.NewPage()
	admin.SignIn(c.URL, "chief", accountPassword)
	desk.SignIn(c.URL, "chief", accountPassword)

	previewNamesFile(t, admin, c.URL, "sep=;\nid;name\nsip:engine7@example.org;<b>Engine</b> 7\nsip:medic2@example.org;Medic 2\n")
	admin.WaitText(".page-head", "2 to add")
	admin.Click("main .primary")
	admin.WaitText(".message", "imported")
	peer.Taken("sip:engine7@example.org", "")
	desk.WaitText(".tile .lead", "<b>Engine</b> 7")

	admin.Fill(`[aria-label="Name of sip:medic2@example.org"]`, "Ambulance Two")
	admin.Press("Enter")
	admin.WaitText(".message", "saved")
	peer.Taken("sip:medic2@example.org", "")
	desk.WaitText(".tile .lead", "Ambulance Two")

	admin.Click(`[aria-label="Remove sip:engine7@example.org"]`)
	admin.WaitText(".message", "removed")
	wantCommand(t, c, "", "directory export", 0, "id,name\nsip:medic2@example.org,Ambulance Two\n")
}
