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
		window.Tap = new AudioWorkletNode(speaker.context, "capture", { numberOfOutputs: 0 });
		window.played = [];
		tap.port.onmessage = ({ data }) => played.push(data);
		speaker.output.connect(tap);
	})()`)
	e.WaitUntil(`speaker.groups.length > 0`)
}

// Heard returns what has been played since the last call, once the speaker has been quiet for 600 ms more.
func (e Ear) Heard() []int16 {
	e.t.Helper()
	e.Eval(`window.enough = played.length + 30`)
	e.WaitUntil(`played.length >= enough && played.slice(-30).every((frame) => frame.every((sample) => Math.abs(sample) < 50))`)
	pcm, err := base64.StdEncoding.DecodeString(Value[string](e.Page,
		`btoa(played.splice(0).map((frame) => String.fromCharCode(...new Uint8Array(frame.buffer))).join(""))`))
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
