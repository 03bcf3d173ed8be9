package calls

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/servers"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
	"floorwatch/internal/wire/mcpt"
	"floorwatch/internal/wire/mikey"
)

// discovered is the id that the console gives to the group fire-1 when it finds it in the profile.
const discovered = "fire-1.example.org"

// protectedCall is the built console on a protected network. It was told nothing of its groups, keys or MCPTT ID.
type protectedCall struct {
	rig.SIPCall
	t       *testing.T
	network *rig.Protected
	console *rig.Console
	api     *rig.Client
	engine  rig.Radio
	link    *groupcall.Link

	mu   sync.Mutex
	wire []byte
}

func newProtectedCall(t *testing.T, protection rig.Protection) *protectedCall {
	t.Helper()
	t.Parallel()
	c := &protectedCall{t: t}
	protection.Tap = func(b []byte) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.wire = append(c.wire, b...)
	}
	c.network = rig.NewProtected(t, protection)
	c.SIPCall = c.network.Group("fire-1", "chat", arbiter.Rules{T1: 10 * testenv.Patience, T2: 10 * testenv.Patience})
	c.engine = c.Radio("fire-2107", "engine-7")
	c.console = rig.Serve(t, c.network.Config(), rig.PatientTimers, fmt.Sprintf("[identity]\nfunctional_alias = %q", rig.ConsoleAlias))
	c.api = c.console.Token("desk-1", "dispatcher")
	c.api.AwaitState(discovered, "idle")
	c.link = c.AwaitLinks(1)[0]
	c.awaitKey(c.network.Servers.GMKs(c.URI)[0])
	return c
}

func (c *protectedCall) awaitKey(key mikey.Key) {
	c.t.Helper()
	status := func() string {
		_, answer := c.api.Do(http.MethodGet, "/api/v1/status", nil)
		return string(answer)
	}
	rig.Await(c.t, "the status to show "+key.String(), status, func(s string) bool { return strings.Contains(s, fmt.Sprintf("%08x", key.ID)) })
}

// tone is a fifth of a second that no other pitch shares a packet with.
func tone(hertz float64) []int16 {
	pcm := make([]int16, 10*audio.FrameSamples)
	for i := range pcm {
		pcm[i] = int16(12000 * math.Sin(2*math.Pi*hertz*float64(i)/audio.SampleRate))
	}
	return pcm
}

// say has the radio repeat a tone, in a new turn or in the one that it has. It returns one of the tone's packets.
func (c *protectedCall) say(hertz float64) []byte {
	c.t.Helper()
	speech, err := c.Encode(tone(hertz))
	if err != nil {
		c.t.Fatal(err)
	}
	c.engine.Press(groupcall.Turn{Priority: 3, Speech: speech, Hold: true})
	return speech[5]
}

// radioIsHeard waits until the console has named the radio, and recorded its tone.
func (c *protectedCall) radioIsHeard(hertz float64) (packet []byte) {
	c.t.Helper()
	packet = c.say(hertz)
	c.api.AwaitTalkers(discovered, c.engine.UserID)
	bursts := rig.Await(c.t, "the open burst", func() []rig.Burst { return c.api.Bursts("group=" + discovered) },
		func(all []rig.Burst) bool {
			return len(all) > 0 && all[len(all)-1].End == nil && all[len(all)-1].Alias == c.engine.Alias
		})
	rig.FetchSpeech(c.t, c.api, bursts[len(bursts)-1], "recording", func(file []byte) bool { return bytes.Contains(file, packet) })
	return packet
}

// deskIsHeard takes the floor, speaks until the radio has heard the tone, and returns one of its packets.
func (c *protectedCall) deskIsHeard(hertz float64) (packet []byte) {
	c.t.Helper()
	c.engine.Release()
	c.api.AwaitState(discovered, "idle")
	desk := rig.DialDesk(c.t, c.api)
	desk.Command("press", discovered)
	desk.Await(`"granted"`)
	rig.AwaitMessage(c.t, c.engine, mcpt.Taken, mcpt.GrantedParty(rig.ConsoleID), mcpt.FunctionalAlias(rig.ConsoleAlias))
	testenv.Eventually(c.t, "the radio to hear the desk", func() bool {
		desk.Speak(tone(hertz))
		heard, err := c.engine.Heard()
		_, likeness := audiotest.Find(heard, tone(hertz)[:audio.FrameSamples])
		return err == nil && likeness > 0.9
	})
	desk.Command("release", discovered)
	c.api.AwaitState(discovered, "idle")
	sent := c.link.Speech()
	return sent[len(sent)/2].Payload
}

// legible returns which of the named things can be read on the wire.
func (c *protectedCall) legible(things map[string]string) (names []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for name, text := range things {
		if bytes.Contains(c.wire, []byte(text)) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// converse has both sides talk and the radio raise an alert, and returns what that must not give away.
func (c *protectedCall) converse(hertz float64) map[string]string {
	c.t.Helper()
	things := map[string]string{
		"the radio": "fire-2107", "its role": "engine-7", "the desk's role": "north-desk", "the console": rig.ConsoleID, "the group": "fire-1",
		"the radio's speech": string(c.radioIsHeard(hertz)), "the desk's speech": string(c.deskIsHeard(2 * hertz)), "a latitude": "<threebytes>",
	}
	c.Control.Alert(c.t.Context(), true, c.engine.Station, mcpt.At(53.95, -1.07))
	return things
}

func (c *protectedCall) stillInTheSameCall() {
	c.t.Helper()
	if links := c.Control.Links(); len(links) != 1 || links[0] != c.link || c.link.Protection().Refused != 0 {
		c.t.Fatalf("%d consoles are in the call, and the first link saw %+v", len(links), c.link.Protection())
	}
}

func TestProtectedNetworkIsJoinedWithAPasswordAndGivesNothingAway(t *testing.T) {
	c := newProtectedCall(t, rig.Protection{})
	rig.Equal(t, "the group's name", c.api.Group(discovered).Name, "Group fire-1")
	things := c.converse(430)
	c.api.AwaitAlarms("alert " + c.engine.UserID)
	c.Control.Declare(t.Context(), mcpt.EmergencyCall, c.engine.Station, mcpt.Location{})
	c.api.AwaitGroup(discovered, "the emergency", func(g rig.Group) bool { return slices.Contains(g.Indicators, "emergency") })
	c.api.AwaitTurns(discovered, rig.Ended(c.engine.UserID, "released"), rig.Ended(rig.ConsoleID, "released"))
	c.stillInTheSameCall()

	// A group that the operator adds is served without a restart, and its calls are answered.
	yard := c.network.Group("yard", "prearranged", arbiter.Rules{})
	shunter := yard.Radio("rail-6502", "shunter-2")
	yard.Control.Open(t.Context(), shunter.Station)
	yard.AwaitLinks(1)
	shunter.Talk()
	c.api.AwaitTalkers("yard.example.org", shunter.UserID)

	csk, err := c.network.DownloadCSK(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	c.awaitKey(csk)
	_, status := c.api.Do(http.MethodGet, "/api/v1/status", nil)
	c.console.Stop()
	rig.Equal(t, "legible on the wire", c.legible(things), nil)
	kept := c.console.Log() + string(status) + contentsOf(t, c.console.Data)
	for _, secret := range append(c.network.Servers.Secrets(), hex.EncodeToString(csk.Secret)) {
		forms := []string{secret, strings.ToUpper(secret)}
		if raw, err := hex.DecodeString(secret); err == nil {
			forms = append(forms, string(raw), base64.StdEncoding.EncodeToString(raw))
		}
		if slices.ContainsFunc(forms, func(form string) bool { return strings.Contains(kept, form) }) {
			t.Errorf("the secret %s is in the log, the status or the data folder", secret)
		}
	}
}

func contentsOf(t *testing.T, folder string) (all string) {
	t.Helper()
	files := os.DirFS(folder)
	err := fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(folder, path))
		all += string(content)
		return err
	})
	if err != nil || all == "" {
		t.Fatalf("reading %s: %v", folder, err)
	}
	return all
}

// The standard leaves the console's and the groups' IDs to TLS: they are in the MIKEY messages and in the subscriptions to keys.
func TestWithoutTLSTheRadiosStayHiddenUntilTheOperatorSwitchesProtectionOff(t *testing.T) {
	c := newProtectedCall(t, rig.Protection{TCP: true})
	rig.Equal(t, "legible on the wire", c.legible(c.converse(430)), []string{"the console", "the group"})

	protected := c.link
	c.network.Servers.SetClearXML(true)
	c.network.Servers.SetGroup(servers.Group{URI: c.URI, Name: "Open", ClearFloor: true, ClearMedia: true, Encoding: "PCMU"})
	c.link = rig.Await(t, "the call to be joined again", c.Control.Links, func(all []*groupcall.Link) bool { return len(all) == 1 && all[0] != protected })[0]
	things := c.converse(570)
	rig.Equal(t, "things legible on the wire", len(c.legible(things)), len(things))
}

func TestKeysChangeInTheMiddleOfABurst(t *testing.T) {
	c := newProtectedCall(t, rig.Protection{})
	first := c.network.Servers.GMKs(c.URI)[0]
	c.deskIsHeard(310)
	rig.Equal(t, "the key of the desk's speech", c.link.Protection().SpeechKey, first.ID)
	c.radioIsHeard(430)

	second := c.network.Servers.RotateGMK(c.URI)
	c.awaitKey(second)
	c.network.Servers.RevokeGMK(c.URI, first.ID)
	csk, err := c.network.DownloadCSK(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	c.radioIsHeard(570)
	c.deskIsHeard(1130)
	rig.Equal(t, "the keys of the desk's packets", c.link.Protection(), groupcall.Protection{FloorKey: csk.ID, SpeechKey: second.ID})
	c.api.AwaitTurns(discovered, rig.Ended(rig.ConsoleID, "released"), rig.Ended(c.engine.UserID, "released"), rig.Ended(rig.ConsoleID, "released"))
	c.Control.Alert(t.Context(), true, c.engine.Station, mcpt.Location{})
	c.api.AwaitAlarms("alert " + c.engine.UserID)
	c.stillInTheSameCall()

	c.network.Servers.RevokeGMK(c.URI, second.ID)
	c.awaitProblems("key (GMK) is missing")
	if state := c.api.Group(discovered).State; state == "idle" {
		t.Error("a group without its key looks idle")
	}
	third := c.network.Servers.RotateGMK(c.URI)
	c.awaitKey(third)
	c.deskIsHeard(1510)
	rig.Equal(t, "the keys of the desk's packets", c.link.Protection(), groupcall.Protection{FloorKey: csk.ID, SpeechKey: third.ID})
}

func (c *protectedCall) awaitProblems(texts ...string) {
	c.t.Helper()
	rig.Await(c.t, fmt.Sprintf("the problems %q", texts), func() string { return c.api.LegStatuses()[0].Problem }, func(problem string) bool {
		return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(problem, text) }) && (problem == "") == (texts == nil)
	})
}

func TestOutageOfTheLoginKeyAndDocumentServersEndsNoCallAndIsShown(t *testing.T) {
	c := newProtectedCall(t, rig.Protection{TokenLife: 15 * time.Second, KeyPeriod: 12 * time.Second})
	operator := c.network.Servers
	setDown := func(down bool) {
		for _, server := range []*servers.Server{operator.Login, operator.KMS, operator.CMS, operator.GMS} {
			server.SetDown(down)
		}
	}
	c.radioIsHeard(430)
	setDown(true)
	// The console learns by SIP that these have changed, and cannot fetch them.
	operator.SetGroup(servers.Group{URI: c.URI, Name: "Renamed", Encoding: "PCMU"})
	c.network.Group("fire-2", "chat", arbiter.Rules{})
	c.awaitProblems("login", "key server", "user profile", "group's document")
	c.radioIsHeard(570)
	c.deskIsHeard(1130)
	c.api.AwaitTurns(discovered, rig.Ended(c.engine.UserID, "released"), rig.Ended(rig.ConsoleID, "released"))

	setDown(false)
	c.api.AwaitGroup(discovered, "the new name", func(g rig.Group) bool { return g.Name == "Renamed" })
	c.api.AwaitState("fire-2.example.org", "idle")
	c.awaitProblems()
	c.radioIsHeard(690)
	c.stillInTheSameCall()
}
