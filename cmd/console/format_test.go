package main

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The first release made this backup and bundle, of a few seconds of training. They are never made again.
func TestFormatOneBackupAndBundleStillVerify(t *testing.T) {
	const fixtures, key = "../../db/testdata/format-1-", "922135c6bad6d738f2fc1c0d16a17f37"
	succeed := func(stdin io.Reader, says string, args ...string) {
		t.Helper()
		var stdout, stderr strings.Builder
		if status := run(t.Context(), args, stdin, &stdout, &stderr); status != 0 || !strings.Contains(stdout.String(), says) {
			t.Fatalf("console %s: status %d, output %q, errors %q", args, status, stdout.String(), stderr.String())
		}
	}
	succeed(nil, "Intact", "verify", fixtures+"bundle.zip", "--key", key)

	packed, err := os.Open(fixtures + "backup.tar.gz")
	if err != nil {
		t.Fatal(err)
	}
	defer packed.Close()
	backup, err := gzip.NewReader(packed)
	if err != nil {
		t.Fatal(err)
	}
	folder := t.TempDir()
	first, again, second := filepath.Join(folder, "first"), filepath.Join(folder, "again.tar"), filepath.Join(folder, "second")
	succeed(backup, "48 8cc2dee43318ba725332f457ba1614d1485888e20c503b6435f640d14d2284ad", "restore", "--data", first, "-")
	succeed(nil, "", "backup", "--data", first, again)
	succeed(nil, "48 journal entries, 3 bursts and 3 recordings", "restore", "--data", second, again)
	succeed(nil, "", "token", "add", "--data", second, "--name", "later", "--role", "wall")
	succeed(nil, "49 journal entries", "verify", "--data", second, "--key", key)
}
