package browser

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/chromedp"

	"floorwatch/internal/testenv"
)

func try[T any](p *Page, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(p.ctx, 2*testenv.Patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func run[T any](p *Page, action chromedp.Action[T]) T {
	p.t.Helper()
	result, err := try(p, action)
	if err != nil {
		p.t.Fatalf("Chromium: %v", err)
	}
	return result
}

func call[P, R any](p *Page, command cdp.Command[P, R], params P) {
	p.t.Helper()
	run(p, func(ctx context.Context, _ *chromedp.Target) (R, error) { return chromedp.Call(ctx, command, params) })
}

// Quote writes text as a JavaScript string.
func Quote(text string) string {
	quoted, _ := json.Marshal(text) //nolint:errchkjson // A string always encodes.
	return string(quoted)
}

// Value gives the result of a JavaScript expression, awaited if it is a promise.
func Value[T any](p *Page, expression string) T {
	p.t.Helper()
	return run(p, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// Eval runs JavaScript for its effect.
func (p *Page) Eval(script string) {
	p.t.Helper()
	Value[chromedp.Void](p, script)
}

// WaitUntil waits for a JavaScript expression, awaited if it is a promise, to be truthy, through any change of page.
func (p *Page) WaitUntil(expression string) {
	p.t.Helper()
	p.waitUntil(expression, expression)
}

func (p *Page) waitUntil(what, expression string) {
	p.t.Helper()
	testenv.Eventually(p.t, what, func() bool {
		holds, err := try(p, chromedp.Evaluate[bool]("(async () => Boolean(await ("+expression+")))()", chromedp.EvalAwaitPromise))
		return err == nil && holds
	})
}

// visible is a JavaScript expression for the elements that match a CSS selector and are shown.
func visible(selector string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%s)].filter((e) => e.checkVisibility({visibilityProperty: true}))`, Quote(selector))
}

// WaitFor waits until something that matches the selector is shown.
func (p *Page) WaitFor(selector string) {
	p.t.Helper()
	p.waitUntil(selector+" to show", visible(selector)+".length > 0")
}

// WaitGone waits until nothing that matches the selector is shown.
func (p *Page) WaitGone(selector string) {
	p.t.Helper()
	p.waitUntil(selector+" to go", visible(selector)+".length === 0")
}

// WaitText waits until something that matches the selector shows the text. Letter case is
// ignored, since style sheets change it.
func (p *Page) WaitText(selector, text string) {
	p.t.Helper()
	p.waitUntil(fmt.Sprintf("%s to read %q", selector, text), showsText(selector, text))
}

func showsText(selector, text string) string {
	return fmt.Sprintf(`%s.some((e) => e.innerText.toLowerCase().includes(%s.toLowerCase()))`, visible(selector), Quote(text))
}

// Text waits for the selector and gives the text that its first match shows.
func (p *Page) Text(selector string) string {
	p.t.Helper()
	p.WaitFor(selector)
	return Value[string](p, visible(selector)+`[0]?.innerText ?? ""`)
}

// Count gives the number of matches that are shown now.
func (p *Page) Count(selector string) int {
	p.t.Helper()
	return Value[int](p, visible(selector)+".length")
}
