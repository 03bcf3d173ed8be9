package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"floorwatch/internal/testenv"
)

// Remote control itself turns off updates, telemetry and the like. With no DNS, nothing else can call home.
var firefoxPreferences = map[string]any{
	"network.dns.disabled":                   true,
	"network.proxy.type":                     0,
	"network.captive-portal-service.enabled": false,
	"network.connectivity-service.enabled":   false,
	"services.settings.server":               "data:,#remote-settings-dummy/v1",
	"dom.push.connection.enabled":            false,
	"media.gmp-manager.updateEnabled":        false,
	"dom.ipc.processPrelaunch.enabled":       false,
	// Without a sound card Firefox starts no AudioContext. These stand in for a speaker and a microphone.
	"media.cubeb.force_mock_context":      true,
	"media.navigator.streams.fake":        true,
	"media.navigator.permission.disabled": true,
}

// Firefox is a window of Debian's firefox-esr, driven over WebDriver BiDi, with its speakers tapped.
// Its methods do what those of Page do.
type Firefox struct {
	t      testing.TB
	conn   *websocket.Conn
	window string
	asked  int
}

type object = map[string]any

// StartFirefox gives the test a Firefox of its own.
func StartFirefox(t testing.TB) *Firefox {
	t.Helper()
	conn, _, err := websocket.Dial(t.Context(), launchFirefox(t), nil) //nolint:bodyclose // The socket is the body.
	if err != nil {
		t.Fatal(err)
	}
	conn.SetReadLimit(-1)
	t.Cleanup(func() { _ = conn.CloseNow() })
	f := &Firefox{t: t, conn: conn}
	f.must("session.new", object{"capabilities": object{}}, nil)
	f.must("session.subscribe", object{"events": []string{"log.entryAdded"}}, nil)
	f.must("script.addPreloadScript", object{"functionDeclaration": tapScript()}, nil)
	var tab struct {
		Context string `json:"context"`
	}
	f.must("browsingContext.create", object{"type": "tab"}, &tab)
	f.window = tab.Context
	f.must("browsingContext.setViewport", object{"context": f.window, "viewport": object{"width": 1366, "height": 768}}, nil)
	return f
}

// launchFirefox returns the address at which a session can be opened.
func launchFirefox(t testing.TB) string {
	t.Helper()
	program, profile := testenv.Tool(t, "firefox-esr"), t.TempDir()
	var preferences []byte
	for name, value := range firefoxPreferences {
		preferences = fmt.Appendf(preferences, "user_pref(%q, %#v);\n", name, value)
	}
	if err := os.WriteFile(filepath.Join(profile, "user.js"), preferences, 0o600); err != nil {
		t.Fatal(err)
	}
	firefox := exec.CommandContext(t.Context(), program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0")
	firefox.Env = append(os.Environ(), "HOME="+profile, "MOZ_DISABLE_NONLOCAL_CONNECTIONS=1", "MOZ_CRASHREPORTER_DISABLE=1")
	if err := firefox.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = firefox.Wait() })

	var server struct {
		Port int `json:"ws_port"`
	}
	testenv.Eventually(t, "Firefox to listen", func() bool {
		announced, err := os.ReadFile(filepath.Join(profile, "WebDriverBiDiServer.json"))
		return err == nil && json.Unmarshal(announced, &server) == nil
	})
	return fmt.Sprintf("ws://127.0.0.1:%d/session", server.Port)
}

func (f *Firefox) ask(method string, params object, result any) error {
	f.t.Helper()
	ctx, cancel := context.WithTimeout(f.t.Context(), 3*testenv.Patience)
	defer cancel()
	f.asked++
	if err := wsjson.Write(ctx, f.conn, object{"id": f.asked, "method": method, "params": params}); err != nil {
		return err
	}
	for {
		var answer struct {
			ID      int             `json:"id"`
			Error   string          `json:"error"`
			Message string          `json:"message"`
			Result  json.RawMessage `json:"result"`
			Log     struct {
				Level string `json:"level"`
				Text  string `json:"text"`
			} `json:"params"`
		}
		switch err := wsjson.Read(ctx, f.conn, &answer); {
		case err != nil:
			return err
		case answer.Log.Level == "error":
			f.t.Errorf("error in the page: %s", answer.Log.Text)
		case answer.ID != f.asked:
		case answer.Error != "":
			return fmt.Errorf("%s: %s", answer.Error, answer.Message)
		case result == nil:
			return nil
		default:
			return json.Unmarshal(answer.Result, result)
		}
	}
}

func (f *Firefox) must(method string, params object, result any) {
	f.t.Helper()
	if err := f.ask(method, params, result); err != nil {
		f.t.Fatalf("Firefox, %s: %v", method, err)
	}
}

// Go loads a page.
func (f *Firefox) Go(url string) {
	f.t.Helper()
	f.must("browsingContext.navigate", object{"context": f.window, "url": url, "wait": "complete"}, nil)
}

// WaitUntil waits for a JavaScript expression to be truthy, and returns it as text.
func (f *Firefox) WaitUntil(expression string) string {
	f.t.Helper()
	var evaluated struct {
		Result struct {
			Value string `json:"value"`
		} `json:"result"`
	}
	params := object{"expression": `(async () => String(await (` + expression + `) || ""))()`, "awaitPromise": true, "target": object{"context": f.window}}
	testenv.Eventually(f.t, expression, func() bool {
		return f.ask("script.evaluate", params, &evaluated) == nil && evaluated.Result.Value != ""
	})
	return evaluated.Result.Value
}

// WaitText waits until something that matches the selector shows the text.
func (f *Firefox) WaitText(selector, text string) {
	f.t.Helper()
	f.WaitUntil(showsText(selector, text))
}

// Hear waits until the pitch is played afresh.
func (f *Firefox) Hear(hertz int) {
	f.t.Helper()
	f.WaitUntil("(heard.clear(), true)")
	f.WaitUntil(sounds(hertz))
}

func (f *Firefox) act(device string, actions ...object) {
	f.t.Helper()
	f.must("input.performActions", object{"context": f.window, "actions": []object{{"type": device, "id": device, "actions": actions}}}, nil)
}

// Click clicks the middle of an element.
func (f *Firefox) Click(selector string) {
	f.t.Helper()
	var at point
	if err := json.Unmarshal([]byte(f.WaitUntil(`((at) => at && JSON.stringify(at))(`+centreOf(selector)+`)`)), &at); err != nil {
		f.t.Fatal(err)
	}
	f.act("pointer", object{"type": "pointerMove", "x": int(at.X), "y": int(at.Y)}, object{"type": "pointerDown", "button": 0}, object{"type": "pointerUp", "button": 0})
}

// Hold puts the key for a character down, and returns what lets it go.
func (f *Firefox) Hold(key string) (release func()) {
	f.t.Helper()
	f.act("key", object{"type": "keyDown", "value": key})
	return func() { f.act("key", object{"type": "keyUp", "value": key}) }
}

// Type types text into a field, and then Enter.
func (f *Firefox) Type(selector, text string) {
	f.t.Helper()
	const enter = "\ue006"
	f.Click(selector)
	var strokes []object
	for key := range strings.SplitSeq(text+enter, "") {
		strokes = append(strokes, object{"type": "keyDown", "value": key}, object{"type": "keyUp", "value": key})
	}
	f.act("key", strokes...)
}
