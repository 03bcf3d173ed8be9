package login

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/testenv"
)

// startProvider returns a function that gives the next line that it reports.
func startProvider(t *testing.T) (next func() string) {
	if _, err := os.Stat(filepath.Join(testenv.Root(t), "node_modules", "oidc-provider")); err != nil {
		testenv.Missing(t, "oidc-provider is not installed: run `make tools`")
	}
	command := exec.Command(testenv.Tool(t, "node"), "testdata/provider.js")
	input, lines := must(command.StdinPipe()), bufio.NewScanner(must(command.StdoutPipe()))
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = input.Close()
		_ = command.Wait()
	})
	return func() string {
		for lines.Scan() {
			if line, reported := strings.CutPrefix(lines.Text(), "= "); reported {
				return line
			}
		}
		t.Fatal("oidc-provider has stopped")
		return ""
	}
}

func TestOIDCProviderLogsTheConsoleInAndRotatesItsTokens(t *testing.T) {
	t.Parallel()
	next := startProvider(t)
	a := newAccount(t, next())
	client, seen := a.client(), map[string]bool{}
	renew := func(how string) {
		t.Helper()
		grant, err := client.Renew(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if got := next(); got != how || grant.MCPTTID != mcpttID || seen[grant.Token()] || seen[client.refreshToken] {
			t.Errorf("by %s for %q, want new tokens by %s", got, grant.MCPTTID, how)
		}
		if life := grant.Expires.Sub(a.now); life > 5*time.Minute || life < 4*time.Minute {
			t.Errorf("the token lasts %v", life)
		}
		seen[grant.Token()], seen[client.refreshToken] = true, true
	}
	renew("authorization_code")
	used := client.refreshToken
	renew("refresh_token")
	renew("refresh_token")
	client.refreshToken = used
	renew("authorization_code")

	a.config.RedirectURI = "http://127.0.0.1/elsewhere"
	a.fails(a.client(), "redirect_uri")
}
