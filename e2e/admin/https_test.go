package admin

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

// loopbackCertificate writes httptest's certificate for 127.0.0.1, and returns a client that trusts it.
func loopbackCertificate(t *testing.T) (certFile, keyFile string, client *http.Client) {
	t.Helper()
	server := httptest.NewTLSServer(nil)
	t.Cleanup(server.Close)
	pair, folder := server.TLS.Certificates[0], t.TempDir()
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	certFile, keyFile = filepath.Join(folder, "cert.pem"), filepath.Join(folder, "key.pem")
	if err := errors.Join(err,
		os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}), 0o600),
		os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	return certFile, keyFile, server.Client()
}

// documentedBlock returns the first fenced block of a language under a heading of the installing guide.
func documentedBlock(t *testing.T, heading, language string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "installing.md"))
	_, section, _ := strings.Cut(string(page), "## "+heading+"\n")
	_, block, _ := strings.Cut(section, "```"+language+"\n")
	block, _, found := strings.Cut(block, "```")
	if !found {
		t.Fatalf("the guide has no %s block under %q (%v)", language, heading, err)
	}
	return block
}

func startNginx(t *testing.T, address, site string) {
	t.Helper()
	folder := t.TempDir()
	var temporary string
	for _, use := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		temporary += fmt.Sprintf("%s_temp_path %s;\n", use, folder)
	}
	file := filepath.Join(folder, "nginx.conf")
	config := "daemon off; master_process off; pid nginx.pid; events {}\nhttp {\naccess_log off;\n" + temporary + site + "}\n"
	if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	nginx := exec.Command(testenv.Tool(t, "nginx"), "-p", folder, "-c", file, "-e", "stderr")
	nginx.Stderr = t.Output()
	if err := nginx.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = nginx.Process.Signal(syscall.SIGTERM)
		_ = nginx.Wait()
	})
	testenv.Eventually(t, "nginx to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

// workAShift signs in at an address, sees a radio, and pre-empts it.
func workAShift(t *testing.T, call *rig.Call, address string) (*browser.Browser, *browser.Page) {
	t.Helper()
	chromium := browser.Start(t, "ignore-certificate-errors")
	desk := chromium.NewPage()
	desk.SignIn(address, "chief", accountPassword)
	radio := call.Radio("2107", "engine-7")
	radio.Talk()
	desk.WaitText(".tile .lead", "engine-7")
	release := desk.Hold(`.tile button[data-level="priority"]`)
	desk.WaitText(".tile", "Floor held")
	rig.AwaitMessage(t, radio, mcpt.Revoke)
	release()
	return chromium, desk
}

func TestHTTPSBuiltIn(t *testing.T) {
	t.Parallel()
	certFile, keyFile, _ := loopbackCertificate(t)
	call := rig.NewCall(t, "fire-1", arbiter.Rules{T1: time.Hour, T2: time.Hour})
	config := strings.NewReplacer("console.crt", certFile, "console.key", keyFile).Replace(documentedBlock(t, "HTTPS built in", "toml"))
	c := rig.Serve(t, config, call.FloorLeg().Config)
	c.Account("chief", "admin", accountPassword)
	c.AwaitLog("https://" + c.Address + "/setup?code=")
	workAShift(t, call, "https://"+c.Address)
}

func TestBehindNginxUnderASubPath(t *testing.T) {
	t.Parallel()
	certFile, keyFile, client := loopbackCertificate(t)
	call := rig.NewCall(t, "fire-1", arbiter.Rules{T1: time.Hour, T2: time.Hour})
	c := rig.Serve(t, documentedBlock(t, "Behind nginx", "toml"), call.FloorLeg().Config)
	c.Account("chief", "admin", accountPassword)
	front := rig.FreeAddress(t).String()
	startNginx(t, front, strings.NewReplacer(
		"listen 443", "listen "+front, "127.0.0.1:8080", c.Address,
		"/etc/ssl/certs/radio.pem", certFile, "/etc/ssl/private/radio.key", keyFile,
	).Replace(documentedBlock(t, "Behind nginx", "nginx")))
	base := "https://" + front + "/radio"

	chromium, desk := workAShift(t, call, base)
	wall := chromium.NewPage()
	wall.SignIn(base, "chief", accountPassword)
	wall.Go(base + "/wall")
	call.Radio("2108", "ladder-1").Hold(groupcall.Turn{Priority: 20})
	wall.WaitText("main", "ladder-1")
	desk.WaitText(".tile .lead", "ladder-1")

	visitEveryPage(t, desk, base, func(address string) {
		strays := browser.Value[[]string](desk, `[
			...[...document.querySelectorAll("[href], [src], [action], [formaction]")].flatMap(e =>
				["href", "src", "action", "formaction"].map(name => e.getAttribute(name) ?? "").filter(url => url.startsWith("/"))),
			...performance.getEntriesByType("resource").filter(r => r.name.startsWith("http")).map(r => new URL(r.name).pathname),
		].filter(path => !path.startsWith("/radio/"))`)
		if len(strays) > 0 {
			t.Errorf("%s leaves the base path for %q", address, strays)
		}
	})

	// Larger than nginx takes by default.
	previewNamesFile(t, desk, base, "id,name\nsip:2107@example.org,Engine 7\n"+strings.Repeat("\n", 2<<20))
	api := c.Token("cad", "reviewer")
	api.URL, api.HTTP = base, client
	rig.Equal(t, "the first talker in history", api.AwaitBursts("fire-1", 1)[0].UserID, "sip:2107@example.org")
	desk.Click(`form[action$="/signout"] button`)
	desk.WaitFor(`form[action="/radio/signin"]`)
}
