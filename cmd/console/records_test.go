package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/internal/testenv"
)

func TestRecordsCommandsTakeRelativePaths(t *testing.T) {
	capture, err := filepath.Abs(testenv.Traffic(t, "awkward/plain.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	succeed := func(args ...string) string {
		t.Helper()
		var said strings.Builder
		if status := run(t.Context(), args, nil, &said, &said); status != 0 {
			t.Fatalf("console %s: status %d: %s", args, status, said.String())
		}
		return said.String()
	}
	succeed("import", "--data", "data", capture)
	succeed("backup", "--data", "data", "backup.tar")
	succeed("restore", "--data", "new/data", "backup.tar")
	if said := succeed("export", "--data", "new/data", "--format", "zip", "-o", "whole.zip"); strings.Contains(said, "Warning") {
		t.Errorf("of a sound folder, export says %q", said)
	}
	succeed("verify", "whole.zip")

	recordings, _ := filepath.Glob("data/audio/*/*.au")
	if err := os.Remove(recordings[0]); err != nil {
		t.Fatal(err)
	}
	if said := succeed("export", "--data", "data", "--format", "zip", "-o", "flawed.zip"); !strings.Contains(said, filepath.Base(recordings[0])) {
		t.Errorf("with a recording missing, export says only %q", said)
	}
}
