package sakke

import (
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/internal/testenv"
)

// wolfSSL is the path of testdata/judge.c, compiled.
type wolfSSL string

func buildWolfSSL(t *testing.T) wolfSSL {
	t.Helper()
	if _, err := os.Stat("/usr/include/wolfssl/wolfcrypt/sakke.h"); err != nil {
		testenv.Missing(t, "libwolfssl-dev is not installed: run `make tools`")
	}
	path := filepath.Join(t.TempDir(), "judge")
	if out, err := exec.Command(testenv.Tool(t, "gcc"), "-o", path, "testdata/judge.c", "-lwolfssl").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return wolfSSL(path)
}

func (w wolfSSL) run(t *testing.T, verb string, values ...[]byte) (results [][]byte) {
	t.Helper()
	words := []string{verb}
	for _, value := range values {
		words = append(words, hex.EncodeToString(value))
	}
	out, err := exec.Command(string(w), words...).CombinedOutput()
	if err != nil {
		t.Fatalf("wolfSSL %s: %v: %s", words, err, out)
	}
	for line := range strings.FieldsSeq(string(out)) {
		results = append(results, must(hex.DecodeString(line)))
	}
	return results
}

// exchange has each side seal and sign for the other, with the keys Z, KPAK, RSK, SSK and PVT.
func (w wolfSSL) exchange(t *testing.T, id []byte, key [KeySize]byte, keys ...[]byte) {
	t.Helper()
	z, kpak, rsk, ssk, pvt := keys[0], keys[1], keys[2], keys[3], keys[4]
	receiver := must(must(ParseEncryptionKey(z)).Receiver(id, rsk))
	theirs := w.run(t, "seal", id, z, key[:])[0]
	opened := must(receiver.Open(theirs))
	same(t, "the key that wolfSSL sealed", opened[:], key[:])
	same(t, "the key that we sealed", w.run(t, "open", id, z, rsk, receiver.self.Seal(key))[0], key[:])

	authentication := must(ParseAuthenticationKey(kpak))
	if err := authentication.Verify(id, theirs, w.run(t, "sign", id, kpak, ssk, pvt, theirs)[0]); err != nil {
		t.Errorf("wolfSSL's signature: %v", err)
	}
	signature := must(authentication.Signer(id, ssk, pvt)).Sign(theirs)
	same(t, "wolfSSL's verdict on our signature", w.run(t, "verify", id, kpak, theirs, signature)[0], []byte{1})
	same(t, "its verdict on another message", w.run(t, "verify", id, kpak, flipped(theirs, 0), signature)[0], []byte{0})
}

func TestWolfSSLAndWeOpenAndVerifyEachOthers(t *testing.T) {
	wolf, id, key := buildWolfSSL(t), hash([]byte("a user")), [KeySize]byte([]byte("sixteen byte key"))
	t.Run("under its KMS", func(t *testing.T) { wolf.exchange(t, id, key, wolf.run(t, "kms", id)...) })

	ours := func(t *testing.T, id []byte, key [KeySize]byte) {
		t.Helper()
		master := NewMaster()
		z, kpak := master.Public()
		rsk, ssk, pvt := master.Issue(id)
		wolf.exchange(t, id, key, z, kpak, rsk, ssk, pvt)
	}
	t.Run("under our KMS", func(t *testing.T) { ours(t, id, key) })
	t.Run("with leading zeros", func(t *testing.T) {
		id, key := append([]byte{0}, id[1:]...), [KeySize]byte{15: 14}
		if w := powersOfG().repeat((&Recipient{id: id}).exponent(key)).number().bytes(); w[0] != 0 {
			t.Fatalf("g^r is %x, which does not start with a zero", w)
		}
		ours(t, id, key)
	})
}
