//go:build unix

package calls

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/sipfront"
	"floorwatch/internal/wire/mcpt"
)

const sipPassword = "a password that must stay out of the log"

var sipTestRules = arbiter.Rules{T1: time.Minute, T2: 5 * time.Minute}

// kamailio stands between a console and the training network's SIP front.
type kamailio struct {
	t               *testing.T
	program, folder string
	// address takes UDP and TCP, and secure takes TLS.
	address, secure netip.AddrPort
	front           *rig.Front
	transport       string
	process         *exec.Cmd
}

func startKamailio(t *testing.T, transport string) *kamailio {
	k := &kamailio{
		t: t, program: testenv.Tool(t, "kamailio"), folder: t.TempDir(),
		address: rig.FreeAddress(t), secure: rig.FreeAddress(t), transport: transport,
	}
	k.front = rig.NewFront(t, k.address)
	routing, err := os.ReadFile("testdata/kamailio.cfg")
	if err != nil {
		t.Fatal(err)
	}
	settings := fmt.Sprintf("#!KAMAILIO\n#!define FRONT \"sip:%s;transport=tcp\"\n#!define PASSWORD %q\nlisten=udp:%s\nlisten=tcp:%[3]s\n",
		k.front.Address, sipPassword, k.address)
	if transport == "tls" {
		settings += k.tlsSettings()
	}
	rig.WriteFile(t, k.folder, "kamailio.cfg", settings+strings.TrimPrefix(string(routing), "#!KAMAILIO"))
	t.Cleanup(k.kill)
	k.start()
	return k
}

// tlsSettings borrows the certificate of net/http/httptest, which is for 127.0.0.1.
func (k *kamailio) tlsSettings() string {
	source := httptest.NewTLSServer(nil)
	source.Close()
	key, err := x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey)
	if err != nil {
		k.t.Fatal(err)
	}
	write := func(name, kind string, der []byte) string {
		return rig.WriteFile(k.t, k.folder, name, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return fmt.Sprintf("#!define TLS_CERTIFICATE %q\n#!define TLS_KEY %q\nlisten=tls:%s\n",
		write("server.crt", "CERTIFICATE", source.Certificate().Raw), write("server.key", "PRIVATE KEY", key), k.secure)
}

func (k *kamailio) start() {
	k.t.Helper()
	k.process = exec.Command(k.program, "-f", filepath.Join(k.folder, "kamailio.cfg"), "-DD", "-E", "-Y", k.folder, "-w", k.folder, "-m", "32", "-M", "8")
	k.process.Stdout, k.process.Stderr = k.t.Output(), k.t.Output()
	// It forks workers, which must die with it.
	k.process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := k.process.Start(); err != nil {
		k.t.Fatal(err)
	}
	testenv.Eventually(k.t, "Kamailio to listen", func() bool {
		conn, err := net.Dial("tcp", k.address.String())
		return err == nil && conn.Close() == nil
	})
}

func (k *kamailio) kill() {
	if k.process == nil || k.process.Process == nil {
		return
	}
	_ = syscall.Kill(-k.process.Process.Pid, syscall.SIGKILL)
	_ = k.process.Wait() // It returns once the workers have closed their output too.
	k.process = nil
	testenv.Eventually(k.t, "Kamailio's ports to be free", func() bool {
		socket, err := net.ListenPacket("udp", k.address.String())
		return err == nil && socket.Close() == nil
	})
}

// config is the console's SIP table. Further keys may follow it.
func (k *kamailio) config(password string) string {
	table := fmt.Sprintf("[sip]\ntransport = %q\nuri = \"sip:console1@ims.example.org\"\nservice_uri = %q\npassword_file = %q\n",
		k.transport, sipfront.ServiceURI, rig.WriteFile(k.t, k.folder, "sip.secret", password))
	if k.transport == "tls" {
		return table + fmt.Sprintf("server = %q\nca_file = %q\n", k.secure, filepath.Join(k.folder, "server.crt"))
	}
	return table + fmt.Sprintf("server = %q\n", k.address)
}

func TestCallsThroughKamailio(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			k := startKamailio(t, transport)
			chat, arranged := k.front.Group("fire-1", "chat", sipTestRules), k.front.Group("rail-1", "prearranged", sipTestRules)
			c := rig.Serve(t, k.config(sipPassword), chat.Config, arranged.Config, sipTestTimers)
			api := c.Token("desk", "dispatcher")

			chat.AwaitLinks(1)
			engine := chat.Radio("fire-2107", "engine-7")
			engine.Talk()
			api.AwaitTalkers("fire-1", "sip:fire-2107@example.org")
			api.AwaitOutcome("fire-1", "emergency", "granted")
			c.AwaitEvent("fire-1", floor.EventSignalled, rig.ConsoleID)
			engine.Release()
			api.Release("fire-1")

			api.AwaitState("rail-1", "idle")
			driver := arranged.Radio("driver-12", "")
			arranged.Control.Open(t.Context(), driver.Station)
			arranged.AwaitLinks(1)
			driver.Talk()
			api.AwaitTalkers("rail-1", "sip:driver-12@example.org")
			arranged.Control.End(t.Context())
			api.AwaitTalkers("rail-1")
			driver.Release()
			arranged.Control.Alert(t.Context(), true, driver.Station, mcpt.At(51.5, -0.1))
			c.AwaitEvent("rail-1", floor.EventSignalled, "sip:driver-12@example.org")

			api.AwaitOutcome("rail-1", "normal", "granted")
			arranged.AwaitLinks(1)
			if gaps := len(c.Journal("fire-1", floor.EventLinkDown)) + len(c.Journal("rail-1", floor.EventLinkDown)); gaps > 0 {
				t.Errorf("%d gaps in a run without a fault", gaps)
			}
			c.Stop()
			if strings.Contains(c.Log(), sipPassword) {
				t.Error("the password is in the log")
			}
		})
	}
}

func TestKamailioKilledInMidCall(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			k := startKamailio(t, transport)
			chat, arranged := k.front.Group("fire-1", "chat", sipTestRules), k.front.Group("rail-1", "prearranged", sipTestRules)
			c := rig.Serve(t, k.config(sipPassword), "keep_alive = \"1s\"\n", chat.Config, arranged.Config, sipTestTimers)
			api := c.Token("desk", "dispatcher")
			chat.AwaitLinks(1)
			api.AwaitState("rail-1", "idle")
			engine, driver := chat.Radio("fire-2107", ""), arranged.Radio("driver-12", "")
			arranged.Control.Open(t.Context(), driver.Station)
			engine.Talk()
			driver.Talk()
			talkers := map[string]string{"fire-1": "sip:fire-2107@example.org", "rail-1": "sip:driver-12@example.org"}
			for group, talker := range talkers {
				api.AwaitTalkers(group, talker)
			}

			k.kill()
			for group, talker := range talkers {
				api.AwaitState(group, "offline")
				api.AwaitTurns(group, rig.Ended(talker, "interrupted"))
				if gap := c.AwaitEvent(group, floor.EventLinkDown, ""); !strings.Contains(gap.Detail, k.address.String()) {
					t.Errorf("the gap's reason is %q", gap.Detail)
				}
			}
			rig.Equal(t, "a press while offline", api.Press("fire-1", "normal").Outcome, "denied")

			k.start()
			for group, talker := range talkers {
				api.AwaitTalkers(group, talker)
				c.AwaitEvent(group, floor.EventLinkUp, "")
			}
			chat.AwaitLinks(1)
			arranged.AwaitLinks(1)
			// The restarted registrar has to know the console again for this to arrive.
			arranged.Control.Alert(t.Context(), true, driver.Station, mcpt.At(51.5, -0.1))
			c.AwaitEvent("rail-1", floor.EventSignalled, talkers["rail-1"])
		})
	}
}

func TestKamailioRefusesAWrongPasswordUntilItIsMended(t *testing.T) {
	t.Parallel()
	k := startKamailio(t, "tcp")
	chat := k.front.Group("fire-1", "chat", sipTestRules)
	c := rig.Serve(t, k.config("wrong"), chat.Config)
	c.Token("desk", "reviewer").AwaitProblem("Registering", "401: the user name and password were not accepted")
	k.config(sipPassword)
	chat.AwaitLinks(1)
}
