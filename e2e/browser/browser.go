// Package browser drives Chromium, and Firefox, as a user would. Each method fails the test if it cannot do its
// job, and so does any script error or content security policy violation in a page.
package browser

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// Page is a window with its own cookies and storage, as on another computer.
type Page struct {
	t     testing.TB
	ctx   context.Context //nolint:containedctx // chromedp keeps the tab in a context.
	close func()
}

// NewPage opens a blank 1366x768 window that behaves as though it had the focus.
func (b *Browser) NewPage() *Page {
	b.t.Helper()
	return openPage(b.ctx, b.t, chromedp.WithNewBrowserContext())
}

func openPage(parent context.Context, t testing.TB, option chromedp.ContextOption) *Page {
	t.Helper()
	ctx, stop := chromedp.NewContext(parent, option)
	if err := chromedp.Do(ctx); err != nil {
		stop()
		t.Fatalf("opening a window: %v", err)
	}
	messages := chromedp.Console(ctx)
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		for message, err := range messages {
			if err != nil {
				return
			}
			// Refused requests and broken sockets are what many tests set out to cause.
			expected := message.Source == "network" || strings.HasPrefix(message.Text, "WebSocket connection to")
			if message.IsException() || message.Type == "error" && !expected {
				t.Errorf("error in the page at %s:%d: %s", message.URL, message.Line+1, message.Text)
			}
		}
	}()
	p := &Page{t: t, ctx: ctx, close: func() { stop(); <-watched }}
	t.Cleanup(func() {
		if t.Failed() && ctx.Err() == nil {
			p.logContent()
		}
		p.Close()
	})
	p.Resize(1366, 768)
	call(p, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	return p
}

// Close closes the window, as a user would close a tab.
func (p *Page) Close() { p.close() }

// Context is for the chromedp calls that this package does not wrap.
func (p *Page) Context() context.Context { return p.ctx }

// Do runs chromedp actions.
func (p *Page) Do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	run(p, chromedp.Steps(actions...))
}

// Go loads a page.
func (p *Page) Go(url string) {
	p.t.Helper()
	p.Do(chromedp.Navigate(url))
}

// Resize sets the size of the window's inside.
func (p *Page) Resize(width, height int64) {
	p.t.Helper()
	p.Do(chromedp.EmulateViewport(width, height))
}

// AllowOwnScripts lifts the content security policy from the next page on, for a test that must add a worklet.
func (p *Page) AllowOwnScripts() {
	p.t.Helper()
	call(p, page.SetBypassCSP, page.SetBypassCSPParams{Enabled: true})
}

// SignIn signs in to the console at the given address and waits for the page that follows.
func (p *Page) SignIn(console, name, password string) {
	p.t.Helper()
	p.Go(strings.TrimSuffix(console, "/") + "/signin")
	p.Fill(`input[name="name"]`, name)
	p.Fill(`input[name="password"]`, password)
	p.Press("Enter")
	p.waitSignedIn()
}

// SignInAs takes one of training mode's one-click roles.
func (p *Page) SignInAs(console, role string) {
	p.t.Helper()
	p.Go(strings.TrimSuffix(console, "/") + "/signin")
	p.Click(`button[name="role"][value="` + role + `"]`)
	p.waitSignedIn()
}

func (p *Page) waitSignedIn() {
	p.t.Helper()
	p.WaitUntil(`document.readyState === "complete" && document.body.dataset.user`)
}

// Screenshot saves the window as a PNG file, once its fonts have loaded.
func (p *Page) Screenshot(path string) {
	p.t.Helper()
	p.Eval(`document.fonts.ready.then(() => {})`)
	image := run(p, chromedp.CaptureScreenshot())
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		p.t.Fatal(err)
	}
	if err := os.WriteFile(path, image, 0o600); err != nil {
		p.t.Fatal(err)
	}
}

func (p *Page) logContent() {
	if text, err := try(p, chromedp.Evaluate[string](`location.href + "\n" + document.body.innerText.replace(/\s*\n\s*/g, " | ")`)); err == nil {
		p.t.Logf("the page read: %.2000s", text)
	}
}
