package export

import (
	"archive/zip"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

const maxManifest = 256 << 20

// VerifyBundle checks a bundle against its manifest, and that against the key that it names. The
// error names the first damage. Whose key it is, is for the caller to judge.
func VerifyBundle(bundle io.ReaderAt, size int64) (*Manifest, error) {
	archive, err := zip.NewReader(bundle, size)
	if err != nil {
		return nil, fmt.Errorf("it is not a whole ZIP file, and may have been cut short (%w)", err)
	}
	unlisted := map[string]*zip.File{}
	for _, file := range archive.File {
		if unlisted[file.Name] != nil {
			return nil, fmt.Errorf("a second %q was added", file.Name)
		}
		// Packing a bundle again adds entries for its folders, which hold nothing.
		if !strings.HasSuffix(file.Name, "/") || file.UncompressedSize64 > 0 {
			unlisted[file.Name] = file
		}
	}
	manifest, err := readManifest(unlisted[manifestFile], unlisted[signatureFile])
	if err != nil {
		return nil, err
	}
	delete(unlisted, manifestFile)
	delete(unlisted, signatureFile)
	for _, listed := range manifest.Files {
		file := unlisted[listed.Name]
		if file == nil {
			return nil, fmt.Errorf("%q was removed", listed.Name)
		}
		delete(unlisted, listed.Name)
		hash := sha256.New()
		if err := unpack(hash, file, listed.Size); err != nil || hex.EncodeToString(hash.Sum(nil)) != listed.SHA256 {
			return nil, fmt.Errorf("%q was changed", listed.Name)
		}
	}
	for _, file := range archive.File {
		if unlisted[file.Name] != nil {
			return nil, fmt.Errorf("%q was added", file.Name)
		}
	}
	if len(manifest.Damage) > 0 {
		return nil, fmt.Errorf("it is as it was exported, but before that %q", manifest.Damage[0])
	}
	return manifest, nil
}

func unpack(w io.Writer, file *zip.File, limit int64) error {
	r, err := file.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	size, err := io.Copy(w, io.LimitReader(r, limit+1))
	if size > limit {
		return errors.New("it is too large")
	}
	return err
}

func readManifest(file, signed *zip.File) (*Manifest, error) {
	if file == nil || signed == nil {
		return nil, fmt.Errorf("%s or %s was removed, or this is not a Floorwatch bundle", manifestFile, signatureFile)
	}
	var text, signature strings.Builder
	var manifest Manifest
	err := errors.Join(unpack(&text, file, maxManifest), unpack(&signature, signed, ed25519.SignatureSize), json.Unmarshal([]byte(text.String()), &manifest))
	if err != nil || len(manifest.PublicKey) != ed25519.PublicKeySize || !ed25519.Verify(manifest.PublicKey, []byte(text.String()), []byte(signature.String())) {
		return nil, fmt.Errorf("%s or its signature, %s, was changed", manifestFile, signatureFile)
	}
	if manifest.Format > bundleFormat {
		return nil, errors.New("a newer version of Floorwatch made it, and is needed to check it")
	}
	return &manifest, nil
}
