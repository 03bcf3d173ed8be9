package main

import (
	"strings"
	"testing"
)

func TestExitStatusAndWhereTheWordsGo(t *testing.T) {
	for args, want := range map[string]struct {
		status         int
		stdout, stderr string
	}{
		"version":                            {0, "floorwatch ", ""},
		"--help":                             {0, "Usage: console", ""},
		"serve --help":                       {0, "--config=FILE", ""},
		"serve":                              {2, "", "--config"},
		"frobnicate":                         {2, "", "frobnicate"},
		"--colour":                           {2, "", "--colour"},
		"serve --config x --listen 8080":     {2, "", "HOST:PORT"},
		"serve --config /no/such/floor.toml": {1, "", "/no/such/floor.toml"},
	} {
		var stdout, stderr strings.Builder
		status := run(t.Context(), strings.Fields(args), strings.NewReader(""), &stdout, &stderr)
		says := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if status != want.status || !says(stdout.String(), want.stdout) || !says(stderr.String(), want.stderr) {
			t.Errorf("console %s: status %d, output %q, errors %q", args, status, stdout.String(), stderr.String())
		}
	}
}
