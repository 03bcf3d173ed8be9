package admin

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
)

func TestInitThenCheck(t *testing.T) {
	t.Parallel()
	c := rig.New(t)
	file := filepath.Join(t.TempDir(), "new", "console.toml")
	c.Run("init", file)
	if summary := c.Run("check", "--config", file); !strings.Contains(summary, "fire-1 (Fire 1): static") {
		t.Errorf("check says %q", summary)
	}

	const mistaken = "[identity]\r\nmcptt_id = \"sip:a@example.org\"\r\nfunctional_alais = \"sip:b@example.org\"\r\n"
	rig.WriteFile(t, filepath.Dir(file), "console.toml", mistaken)
	rig.Equal(t, "the status of init on an existing file", c.Try("", "init", file).Status, 1)
	if kept, _ := os.ReadFile(file); string(kept) != mistaken {
		t.Errorf("init left %q", kept)
	}
	for _, command := range []string{"check", "serve"} {
		got := c.Try("", command, "--config", file)
		if got.Status != 1 || !strings.Contains(got.Stderr, file+`:3: [identity]: unknown key "functional_alais": did you mean "functional_alias"?`) {
			t.Errorf("%s gave %+v", command, got)
		}
	}
	rig.Equal(t, "the status of check without a file", c.Try("", "check").Status, 2)
}
