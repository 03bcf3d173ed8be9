package browser

import (
	"context"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"floorwatch/internal/testenv"
)

// Browser is a test's use of a running Chromium.
type Browser struct {
	t   testing.TB
	ctx context.Context //nolint:containedctx // chromedp keeps the browser in a context.
}

// chromium is one running program, which lasts while any test uses it.
type chromium struct {
	ctx   context.Context //nolint:containedctx // chromedp keeps the browser in a context.
	stop  func()
	users int
}

var running = struct {
	sync.Mutex
	byFlags map[string]*chromium
}{byFlags: map[string]*chromium{}}

// Start gives the test a Chromium until it ends. Further flags are given as "name" or "name=value".
// Tests that ask for the same flags share one program; their pages share nothing.
func Start(t testing.TB, flags ...string) *Browser {
	t.Helper()
	program, key := testenv.Tool(t, "chromium"), strings.Join(flags, " ")
	running.Lock()
	defer running.Unlock()
	shared := running.byFlags[key]
	if shared == nil {
		var err error
		if shared, err = launch(program, flags); err != nil {
			t.Fatalf("starting Chromium: %v", err)
		}
		running.byFlags[key] = shared
	}
	shared.users++
	t.Cleanup(func() {
		running.Lock()
		defer running.Unlock()
		if shared.users--; shared.users == 0 {
			delete(running.byFlags, key)
			shared.stop()
		}
	})
	return &Browser{t: t, ctx: shared.ctx}
}

func launch(program string, flags []string) (*chromium, error) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program),
		chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(2*testenv.Patience),
		chromedp.StartTimeout(2*testenv.Patience),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		// The address bar's hidden pages and a spare renderer would double the cost of every window.
		chromedp.Flag("disable-features", "Translate,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,"+
			"PreloadTopChromeWebUI,InitialWebUI,WebUIReloadButton,SpareRendererForSitePerProcess"),
		// A test machine has neither sound card nor mouse. These give pages a silent speaker, and a pointer that hovers.
		chromedp.Flag("disable-audio-output", true),
		chromedp.Flag("alsa-output-device", "null"),
		chromedp.Flag("blink-settings", "primaryHoverType=2,availableHoverTypes=2,primaryPointerType=4,availablePointerTypes=4"),
		chromedp.Flag("font-render-hinting", "none"),
		chromedp.Flag("disable-lcd-text", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	for _, flag := range flags {
		if name, value, ok := strings.Cut(flag, "="); ok {
			options = append(options, chromedp.Flag(name, value))
		} else {
			options = append(options, chromedp.Flag(name, true))
		}
	}
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stop := chromedp.NewContext(allocator)
	c := &chromium{ctx: ctx, stop: func() { stop(); stopAllocator() }}
	if err := chromedp.Do(ctx); err != nil {
		c.stop()
		return nil, err
	}
	return c, nil
}
