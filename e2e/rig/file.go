package rig

import (
	"os"
	"path/filepath"
	"testing"
)

// WriteFile writes a file into a folder, and returns its path.
func WriteFile(t testing.TB, folder, name, contents string) string {
	t.Helper()
	path := filepath.Join(folder, name)
	if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
