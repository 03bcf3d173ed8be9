package admin

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/wire/mcpt"
)

const accountPassword = "correct horse battery"

// wantCommand runs a command on the console's data folder, and checks its status and what it says.
func wantCommand(t *testing.T, c *rig.Console, stdin, line string, status int, text string) rig.Result {
	t.Helper()
	result := c.Try(stdin, append(strings.Fields(line), "--data", c.Data)...)
	if result.Status != status || !strings.Contains(result.Stdout+result.Stderr, text) {
		t.Errorf("console %s gave %+v, want status %d and %q", line, result, status, text)
	}
	return result
}

func TestAccountCommands(t *testing.T) {
	t.Parallel()
	c := rig.New(t)
	wantCommand(t, c, "", "user list", 1, "holds no console.db")
	token := wantCommand(t, c, "", "token add --name cad --role dispatcher --groups fire-1,fire-2 --max-level priority --mcptt-id sip:cad@example.org", 0, "")
	if !regexp.MustCompile(`^fw_\w{26,}\n$`).MatchString(token.Stdout) {
		t.Errorf("standard output is %q, want the token alone", token.Stdout)
	}
	listed := wantCommand(t, c, "", "token list", 0, "cad")
	rig.Equal(t, "the token's row", strings.Fields(strings.Split(listed.Stdout, "\n")[1])[:5],
		[]string{"cad", "dispatcher", "fire-1,fire-2", "priority", "sip:cad@example.org"})

	wantCommand(t, c, "", "token add --name x --role chief", 2, "--role")
	wantCommand(t, c, "", "token add --role wall", 2, "--name")
	wantCommand(t, c, "", "token add --name x --role wall --groups=", 2, "--groups is empty")
	wantCommand(t, c, "", "token add --name x --role wall --mcptt-id desk", 2, "not a URI")
	wantCommand(t, c, "", "user add north --role admin", 2, "no password")
	wantCommand(t, c, "short\n", "user add north --role admin", 1, "8 to 256 characters")
	wantCommand(t, c, accountPassword, "user add CAD --role admin", 1, "already a token named cad")
	wantCommand(t, c, accountPassword+"\r\n", "user add north --role admin", 0, "Added user north")
	wantCommand(t, c, "a newer password\n", "user passwd north", 0, "Changed")
	wantCommand(t, c, "", "user remove cad", 1, `no user named "cad"`)
	wantCommand(t, c, "", "user remove --name north", 0, "Removed")
	wantCommand(t, c, "", "token revoke cad", 0, "Removed")
	rig.Equal(t, "lines in the list of users", strings.Count(wantCommand(t, c, "", "user list", 0, "NAME").Stdout, "\n"), 1)
}

func TestRevokingATokenByCommandReleasesItsFloor(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	api := c.Token("cad", "dispatcher")
	screen, err := api.Connect()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = screen.CloseNow() }()
	outcome := api.PressLater("fire-1", "normal")
	peer.Expect(mcpt.Request)
	peer.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")

	c.Run("token", "revoke", "--data", c.Data, "--name", "cad")
	// No request is made here: the server must notice by itself.
	peer.Expect(mcpt.Release)
	if err := screen.ReadUntilTalking("fire-1", "nobody"); errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("the stream was not closed: %v", err)
	}
	status, _ := api.Do("GET", "/api/v1/groups", nil)
	rig.Equal(t, "the status with a revoked token", status, http.StatusUnauthorized)
}

func TestAdministrationInTheBrowser(t *testing.T) {
	t.Parallel()
	fire, rail := rig.NewCall(t, "fire-1", arbiter.Rules{T2: time.Hour}), rig.NewPeer(t, "rail-1")
	leg := fire.FloorLeg()
	fire.Radio("2107", "engine-7")
	c := rig.Serve(t, leg.Config, rail.Config())
	chromium := browser.Start(t)

	admin := chromium.NewPage()
	admin.Go(regexp.MustCompile(`http\S+/setup\?\S+`).FindString(c.Log()))
	fillNewAccount(admin, "chief")
	admin.Press("Enter")
	admin.WaitText(".whoami", "chief")

	admin.Go(c.URL + "/admin/accounts/new")
	fillNewAccount(admin, "north")
	admin.Click(`[name="scope"][value="some"]`)
	admin.Click(`[name="group"][value="fire-1"]`)
	admin.Click(`[name="max_level"][value="priority"]`)
	admin.Click(".rights-form .primary")
	admin.WaitText(".admin-table", "fire-1")

	desk := chromium.NewPage()
	desk.SignIn(c.URL, "north", accountPassword)
	desk.WaitFor(`body[data-link="up"] .tile[data-group="fire-1"]`)
	rig.Equal(t, "tiles on a limited desk", desk.Count(".tile"), 1)
	rig.Equal(t, "usable emergency buttons", desk.Count(`[data-level="emergency"]:not(:disabled, [aria-disabled="true"])`), 0)

	admin.Click(`a[aria-label="Edit north"]`)
	admin.Click(`[name="scope"][value="all"]`)
	desk.Eval("window.hasOldRights = true")
	admin.Click(".rights-form .primary")
	desk.WaitUntil(`!window.hasOldRights && document.readyState === "complete"`)
	desk.WaitFor(`body[data-link="up"] .tile[data-group="rail-1"]`)

	desk.Hold(`.tile[data-group="fire-1"] button[data-level="priority"]`)
	desk.WaitText(`.tile[data-group="fire-1"]`, "Floor held")
	admin.Click(`a[aria-label="Edit north"]`)
	admin.Click(`form[action$="/remove"] [type="checkbox"]`)
	admin.Click(`form[action$="/remove"] button`)
	rig.AwaitMessage(t, leg, mcpt.Release)
	desk.WaitFor(`form[action="/signin"]`)

	admin.Go(c.URL + "/admin/audit")
	for _, act := range []string{"Account added", "Account changed", "Floor granted", "Account removed"} {
		admin.WaitText(".admin-table", act)
	}
}

func fillNewAccount(p *browser.Page, name string) {
	p.Fill(`[name="name"]`, name)
	p.Fill(`[name="password"]`, accountPassword)
	p.Fill(`[name="again"]`, accountPassword)
}
