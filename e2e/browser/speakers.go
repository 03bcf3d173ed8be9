package browser

import (
	"fmt"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
)

// speakerTap listens to all that a page sends to its speakers, and keeps in heard the pitches that it has played.
const speakerTap = `() => {
	const connect = AudioNode.prototype.connect, taps = [];
	AudioNode.prototype.connect = function (to, ...rest) {
		if (to instanceof AudioDestinationNode) {
			taps.push(connect.call(this, new AnalyserNode(this.context, {fftSize: this.context.sampleRate > 24000 ? 16384 : 8192, smoothingTimeConstant: 0})));
		}
		return connect.call(this, to, ...rest);
	};
	window.strength = (hertz) => Math.max(-200, ...taps.filter((tap) => tap.context.state === "running").map((tap) => {
		const levels = new Float32Array(tap.frequencyBinCount);
		tap.getFloatFrequencyData(levels);
		return levels[Math.round(hertz / tap.context.sampleRate * tap.fftSize)];
	}));
	window.heard = new Set();
	setInterval(() => [%d, %d, %d].forEach((hertz) => strength(hertz) > -55 && heard.add(hertz)), 150);
}`

// Pitches that tell the desk's sounds apart. SpeechPitch is for a test's radios to send.
const (
	SpeechPitch    = 1700
	EmergencyPitch = 988
	LossPitch      = 392
)

func tapScript() string { return fmt.Sprintf(speakerTap, SpeechPitch, EmergencyPitch, LossPitch) }

func sounds(hertz int) string { return fmt.Sprintf("heard.has(%d)", hertz) }

// TapSpeakers listens to every page that the window loads from now on.
func (p *Page) TapSpeakers() {
	p.t.Helper()
	call(p, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: "(" + tapScript() + ")()"})
}

// ForgetSounds makes Hear count only what is played from now on.
func (p *Page) ForgetSounds() {
	p.t.Helper()
	p.Eval("heard.clear()")
}

// Hear waits until the pitch has been played.
func (p *Page) Hear(hertz int) {
	p.t.Helper()
	p.WaitUntil(sounds(hertz))
}

// WaitQuiet waits until none of the pitches is being played, and forgets those that were.
func (p *Page) WaitQuiet() {
	p.t.Helper()
	p.WaitUntil(`(heard.clear(), new Promise((resolve) => setTimeout(() => resolve(heard.size === 0), 700)))`)
}

// HasPlayed reports whether the pitch has been played.
func (p *Page) HasPlayed(hertz int) bool {
	p.t.Helper()
	return Value[bool](p, sounds(hertz))
}

// NewWindow opens a blank window that shares this one's cookies and storage.
func (p *Page) NewWindow() *Page {
	p.t.Helper()
	own := chromedp.FromContext(p.ctx)
	created, err := chromedp.CallBrowser(p.ctx, target.CreateTarget, target.CreateTargetParams{URL: "about:blank", BrowserContextID: own.BrowserContextID, NewWindow: new(true)})
	if err != nil {
		p.t.Fatalf("opening a second window: %v", err)
	}
	return openPage(p.ctx, p.t, chromedp.WithTargetID(created.TargetID))
}
