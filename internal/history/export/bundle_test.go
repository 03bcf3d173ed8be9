package export

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"floorwatch/db"
)

type packed struct{ name, content string }

func unzipped(bundle []byte) (files []packed) {
	archive := must(zip.NewReader(bytes.NewReader(bundle), int64(len(bundle))))
	for _, file := range archive.File {
		files = append(files, packed{file.Name, string(must(fs.ReadFile(archive, file.Name)))})
	}
	return files
}

func zipped(files []packed) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, file := range files {
		must(must(archive.Create(file.name)).Write([]byte(file.content)))
	}
	_ = archive.Close()
	return out.Bytes()
}

func verify(bundle []byte) (*Manifest, error) {
	return VerifyBundle(bytes.NewReader(bundle), int64(len(bundle)))
}

func TestBundleIsReadByOtherPrograms(t *testing.T) {
	store := recorded(t, 0)
	bundle := exported(t, store, Bundle, db.Filter{})
	if manifest := must(verify(bundle)); manifest.By != "north" || !bytes.Equal(manifest.PublicKey, store.PublicKey()) {
		t.Errorf("the manifest is %+v", manifest)
	}
	dir := unpacked(t, bundle)
	for name, want := range map[string]string{
		"bursts.csv": string(exported(t, store, CSV, db.Filter{})), "bursts.jsonl": "sip:driver@x", "journal.jsonl": `"messages":["Floor Taken"]`,
		"floor.pcapng": "MCPT", "report.html": "3 map[1:audio/1.wav]", "audio/original/1.au": ".snd",
	} {
		if got := string(must(fs.ReadFile(os.DirFS(dir), name))); !strings.Contains(got, want) {
			t.Errorf("%s lacks %q: %q", name, want, got)
		}
	}
	if got := run(t, dir, "sox", "--info", "-s", "audio/1.wav"); got != "160\n" {
		t.Errorf("sox counts %q samples, want 160", got)
	}
	run(t, dir, "openssl", "pkeyutl", "-verify", "-pubin", "-inkey", "public-key.pem", "-rawin", "-in", "manifest.json", "-sigfile", "manifest.sig")
}

func TestVerifyBundleNamesTheDamage(t *testing.T) {
	bundle := exported(t, recorded(t, 0), Bundle, db.Filter{})
	files := unzipped(bundle)
	want := func(damaged []byte, words string) {
		t.Helper()
		if _, err := verify(damaged); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	for i, file := range files {
		changed := slices.Clone(files)
		changed[i].content = string([]byte{file.content[0] ^ 1}) + file.content[1:]
		want(zipped(changed), file.name)
		changed[i].content = file.content + " "
		want(zipped(changed), "was changed")
		want(zipped(slices.Delete(changed, i, i+1)), file.name)
	}
	want(zipped(append(slices.Clone(files), packed{"audio/9.wav", "RIFF"})), `"audio/9.wav" was added`)
	want(zipped(append([]packed{{"bursts.csv", "forged"}}, files...)), `a second "bursts.csv" was added`)
	want(bundle[:len(bundle)-30], "cut short")

	slices.Reverse(files)
	if _, err := verify(zipped(append(files, packed{"audio/", ""}))); err != nil {
		t.Errorf("packed again unchanged: %v", err)
	}
}

func FuzzVerifyBundle(f *testing.F) {
	f.Add(`{"format":1,"public_key":"AAAA","files":[{"name":"a","size":-1}]}`, "signature", []byte("PK\x05\x06"))
	f.Fuzz(func(t *testing.T, manifest, signature string, raw []byte) {
		for _, bundle := range [][]byte{raw, zipped([]packed{{manifestFile, manifest}, {signatureFile, signature}, {"unlisted", "x"}})} {
			if _, err := verify(bundle); err == nil {
				t.Error("it passes")
			}
		}
	})
}
