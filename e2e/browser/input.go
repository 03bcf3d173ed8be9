package browser

import (
	"strings"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"floorwatch/internal/testenv"
)

type point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// centreOf is a JavaScript expression for the first match's centre, or null unless it is shown and uncovered.
func centreOf(selector string) string {
	return `(() => {
		const element = ` + visible(selector) + `[0];
		if (!element || document.readyState !== "complete") return null;
		element.scrollIntoView({block: "nearest", inline: "nearest"});
		const box = element.getBoundingClientRect(), x = box.x + box.width / 2, y = box.y + box.height / 2;
		return element.contains(document.elementFromPoint(x, y)) ? {x, y} : null;
	})()`
}

// reach waits for centreOf.
func (p *Page) reach(selector string) point {
	p.t.Helper()
	var centre *point
	testenv.Eventually(p.t, selector+" to be within reach of the pointer", func() bool {
		centre, _ = try(p, chromedp.Evaluate[*point](centreOf(selector)))
		return centre != nil
	})
	return *centre
}

func (p *Page) mouse(kind input.DispatchMouseEventType, at point) {
	p.t.Helper()
	call(p, input.DispatchMouseEvent, input.DispatchMouseEventParams{Type: kind, X: at.X, Y: at.Y, Button: input.MouseButtonLeft, ClickCount: 1})
}

// Hold puts the mouse button down on an element, and returns what lets it go.
func (p *Page) Hold(selector string) (release func()) {
	p.t.Helper()
	at := p.reach(selector)
	p.mouse(input.DispatchMouseEventTypeMousePressed, at)
	return func() {
		p.t.Helper()
		p.mouse(input.DispatchMouseEventTypeMouseReleased, at)
	}
}

// Click clicks the middle of an element.
func (p *Page) Click(selector string) {
	p.t.Helper()
	p.Hold(selector)()
}

// Aim brings the mouse to rest on an element, and returns what clicks that place, whatever is there by then.
func (p *Page) Aim(selector string) (click func()) {
	p.t.Helper()
	at := p.reach(selector)
	call(p, input.DispatchMouseEvent, input.DispatchMouseEventParams{Type: input.DispatchMouseEventTypeMouseMoved, X: at.X, Y: at.Y})
	return func() {
		p.t.Helper()
		p.mouse(input.DispatchMouseEventTypeMousePressed, at)
		p.mouse(input.DispatchMouseEventTypeMouseReleased, at)
	}
}

// Touch puts a finger on an element, and returns what ends the touch in the given way.
func (p *Page) Touch(selector string) (end func(input.DispatchTouchEventType)) {
	p.t.Helper()
	at := p.reach(selector)
	call(p, input.DispatchTouchEvent, input.DispatchTouchEventParams{
		Type: input.DispatchTouchEventTypeTouchStart, TouchPoints: []*input.TouchPoint{{X: at.X, Y: at.Y}},
	})
	return func(how input.DispatchTouchEventType) {
		p.t.Helper()
		call(p, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: how, TouchPoints: []*input.TouchPoint{}})
	}
}

// Fill replaces the text of a field and leaves the focus in it.
func (p *Page) Fill(selector, text string) {
	p.t.Helper()
	p.Click(selector)
	p.Eval(`document.activeElement.select()`)
	if text == "" {
		p.Press("Backspace")
		return
	}
	call(p, input.InsertText, input.InsertTextParams{Text: text})
}

// Choose picks an option of a select element by its value.
func (p *Page) Choose(selector, value string) {
	p.t.Helper()
	p.WaitFor(selector)
	p.Eval(`{ const e = ` + visible(selector) + `[0]; e.value = ` + Quote(value) + `;
		for (const type of ["input", "change"]) e.dispatchEvent(new Event(type, {bubbles: true})); }`)
}

// KeyDown holds a key down. Keys are named by KeyboardEvent.code, such as "Space", "KeyR" or "Shift+Slash".
func (p *Page) KeyDown(code string) {
	p.t.Helper()
	call(p, input.DispatchKeyEvent, keyEvent(input.DispatchKeyEventTypeKeyDown, code))
}

// KeyUp lets a key go.
func (p *Page) KeyUp(code string) {
	p.t.Helper()
	call(p, input.DispatchKeyEvent, keyEvent(input.DispatchKeyEventTypeKeyUp, code))
}

// Press strikes a key.
func (p *Page) Press(code string) {
	p.t.Helper()
	p.KeyDown(code)
	p.KeyUp(code)
}

func keyEvent(kind input.DispatchKeyEventType, name string) input.DispatchKeyEventParams {
	code, shift := strings.CutPrefix(name, "Shift+")
	event := input.DispatchKeyEventParams{Type: kind, Code: code, Key: code}
	if shift {
		event.Modifiers = int64(kb.ModifierShift)
	}
	for _, key := range kb.Keys {
		if key.Code == code && key.Shift == shift {
			event.Key, event.WindowsVirtualKeyCode = key.Key, key.Windows
			if kind == input.DispatchKeyEventTypeKeyDown {
				event.Text = key.Text
			}
		}
	}
	return event
}
