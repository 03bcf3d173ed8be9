package network

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/servers"
)

// logIn starts a session that has only a login, at the training network's server.
func logIn(t *testing.T, life time.Duration, identity string) (*Session, *servers.Servers) {
	t.Parallel()
	network, err := servers.Start(servers.Options{MCPTTID: control, TokenLife: life})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	folder := t.TempDir()
	caFile, passwordFile, _ := network.Files(folder)
	login, _, _ := strings.Cut(network.Config(caFile, passwordFile), "[network]")
	path := filepath.Join(folder, "console.toml")
	if err := os.WriteFile(path, []byte(identity+"\nnetwork.ca_file = '"+caFile+"'\n"+login), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	s := Start(Options{Config: cfg})
	t.Cleanup(s.Close)
	s.Settle(t.Context())
	return s, network
}

func awaitAnotherToken(t *testing.T, s *Session, last string) (token string) {
	t.Helper()
	testenv.Eventually(t, "another token", func() bool {
		token, _ = s.Token()
		return token != last
	})
	return token
}

func TestTheTokenIsRenewedAndOutlivesAnOutage(t *testing.T) {
	s, network := logIn(t, time.Second, "")
	token := awaitAnotherToken(t, s, awaitAnotherToken(t, s, ""))
	if facts := factsOf(s); facts.MCPTTID != control || token == "" {
		t.Fatalf("got %+v", facts)
	}
	network.Login.SetDown(true)
	testenv.Eventually(t, "word of the expiry", func() bool {
		concerns := factsOf(s).Concerns
		return len(concerns) == 1 && concerns[0].Harm == 0 && strings.Contains(concerns[0].Words, "has expired")
	})
	token, err := s.Token()
	if err != nil {
		t.Fatal(err)
	}
	network.Login.SetDown(false)
	awaitAnotherToken(t, s, token)
}

func TestARefusedTokenIsRenewedOnlyOnceInAWhile(t *testing.T) {
	s, _ := logIn(t, time.Hour, "")
	first, _ := s.Token()
	s.TokenRefused(first)
	second := awaitAnotherToken(t, s, first)
	doubted := locked(s, func() time.Time { return s.token.doubted })
	if s.TokenRefused(second); locked(s, func() time.Time { return s.token.doubted }) != doubted {
		t.Error("a second refusal asked for a third token at once")
	}
}

func TestALoginForAnotherUserIsRefused(t *testing.T) {
	s, _ := logIn(t, time.Hour, `identity.mcptt_id = "sip:Control@example.org"`)
	if token, err := s.Token(); token != "" || !strings.Contains(s.Checks()[0].Remedy, "identity.mcptt_id") {
		t.Errorf("got %v and %+v", err, s.Checks())
	}
}
