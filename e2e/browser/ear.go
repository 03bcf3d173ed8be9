package browser

import (
	"encoding/base64"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/audio"
)

// GrantedMicrophone is the flags that give pages a microphone and let them play.
var GrantedMicrophone = []string{"use-fake-device-for-media-stream", "use-fake-ui-for-media-stream", KioskSound}

// Ear is a desk, and all that it sends to its speaker.
type Ear struct {
	*Page
}

// OpenEar makes a dispatcher's account and opens its desk.
func (b *Browser) OpenEar(console *rig.Console, name string) Ear {
	b.t.Helper()
	console.Account(name, "dispatcher", rig.Password)
	e := Ear{b.NewPage()}
	e.SignIn(console.URL, name, rig.Password)
	e.ReachSpeaker()
	return e
}

// ReachSpeaker makes the page's speaker a global, which a new page needs again.
func (e Ear) ReachSpeaker() {
	e.Eval(`import("/static/js/audio/speaker.js").then(({ speaker }) => void (window.speaker = speaker))`)
}

// Tap waits until the desk is listening, and starts to keep its sound.
func (e Ear) Tap() {
	e.WaitFor(`#audio[data-speaker="on"]`)
	e.Eval(`(async () => {
		await speaker.context.audioWorklet.addModule("/static/js/audio/capture.worklet.js");
		window.tap = new AudioWorkletNode(speaker.context, "capture", { numberOfOutputs: 0 });
		window.played = [];
		window.playedUntil = speaker.context.currentTime;
		tap.port.onmessage = ({ data }) => { played.push(data); playedUntil += 0.02; };
		speaker.output.connect(tap);
	})()`)
	e.WaitUntil(`speaker.groups.length > 0`)
}

// Heard returns what has been played since the last call, once the speaker has been quiet for 600 ms more.
func (e Ear) Heard() []int16 {
	e.t.Helper()
	// By the speaker's clock, since frames may still be on their way to the page.
	e.Eval(`window.enough = speaker.context.currentTime + 0.6`)
	e.WaitUntil(`playedUntil >= enough && played.slice(-30).every((frame) => frame.every((sample) => Math.abs(sample) < 50))`)
	return e.Frames("played.splice(0)")
}

// Frames returns the sound in a JavaScript expression for a list of frames.
func (e Ear) Frames(list string) []int16 {
	e.t.Helper()
	pcm, err := base64.StdEncoding.DecodeString(Value[string](e.Page,
		`btoa(`+list+`.map((frame) => String.fromCharCode(...new Uint8Array(frame.buffer))).join(""))`))
	if err != nil {
		e.t.Fatal(err)
	}
	return audio.ParsePCM(pcm)
}

// SelectOnly selects one group of a desk.
func (p *Page) SelectOnly(group string) {
	p.Click(`[data-group="` + group + `"] .face`)
	p.WaitFor(`[data-group="` + group + `"] .tile-check[aria-checked="true"]`)
}
