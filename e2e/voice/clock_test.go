package voice

import (
	"encoding/base64"
	"fmt"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
)

// A busy machine drops and delays sound that flows in real time. What is here puts a desk's speaker and
// microphone on the audio thread's own clock, so that a stall makes a test slower and changes no sample.

// steadyLine runs on the audio thread. It keeps the sounds that reach the mixer until it is told to play, and
// then hands each over exactly when it is due.
const steadyLine = `import { Mixer } from "%s/static/js/audio/mixer.js";
	const { take, render } = Mixer.prototype, kept = [], due = [];
	let page, burst, clock = 0, playing = false;
	Mixer.prototype.take = function (input) {
		if (input instanceof Map) return take.call(this, input);
		(input.burst === burst ? due : kept).push(input);
		page.postMessage({ kept: kept.reduce((samples, { pcm }) => samples + pcm.length, 0) });
	};
	Mixer.prototype.render = function (out) {
		while (due[0]?.position <= clock) take.call(this, due.shift());
		if (playing && due.length === 0) playing = false, page.postMessage({ kept: 0, played: true });
		clock += out.length;
		render.call(this, out);
	};
	registerProcessor("steady", class extends AudioWorkletProcessor {
		constructor() {
			super();
			page = this.port;
			page.onmessage = () => {
				due.push(...kept.splice(0));
				[burst, clock, playing] = [due[0]?.burst, due[0]?.position, true];
			};
			page.postMessage({ kept: 0 });
		}
		process() { return true; }
	});`

// steadyEar is a tapped desk that plays speech only when asked to.
type steadyEar struct{ browser.Ear }

func openSteadyEar(chromium *browser.Browser, console *rig.Console, name string) steadyEar {
	console.Account(name, "dispatcher", rig.Password)
	e := steadyEar{browser.Ear{Page: chromium.NewPage()}}
	e.AllowOwnScripts()
	e.SignIn(console.URL, name, rig.Password)
	e.ReachSpeaker()
	e.Tap()
	e.Eval(`(async () => {
		const module = new Blob([` + browser.Quote(fmt.Sprintf(steadyLine, console.URL)) + `], { type: "text/javascript" });
		await speaker.context.audioWorklet.addModule(URL.createObjectURL(module));
		window.steady = new AudioWorkletNode(speaker.context, "steady");
		steady.port.onmessage = ({ data }) => (window.line = data);
	})()`)
	e.WaitUntil("window.line")
	return e
}

// play waits for at least so many samples of speech, and returns all that the speaker gave out since the last call.
func (e steadyEar) play(samples int) []int16 {
	e.WaitUntil(fmt.Sprint("line.kept >= ", samples))
	e.Eval(`window.finished = new Promise((done) => steady.port.addEventListener("message", ({ data }) => data.played && done()));
		steady.port.postMessage("play");
		finished`)
	return e.Heard()
}

// delayTones has the page schedule its tones a second ahead, so that none is in the past before it starts.
func delayTones(desk browser.Ear) {
	desk.Eval(`void Object.defineProperty(speaker.context, "currentTime", {
		get() { return Reflect.get(AudioContext.prototype, "currentTime", this) + 1; },
	})`)
}

// capture plays a WAV file into the desk's capture worklet, in the device's place, and returns the frames
// that come out. The desk is given them only by the global give(count).
func capture(desk browser.Ear, wav []byte) []int16 {
	desk.Eval(`import("/static/js/audio/microphone.js").then(async ({ microphone }) => {
		let jack;
		window.MediaStreamAudioSourceNode = class extends GainNode {
			constructor(context, { mediaStream }) {
				jack = Object.assign(super(context), { mediaStream });
			}
		};
		await microphone.open();
		const file = Uint8Array.from(atob("` + base64.StdEncoding.EncodeToString(wav) + `"), (c) => c.charCodeAt(0));
		const sound = new AudioBufferSourceNode(jack.context, { buffer: await jack.context.decodeAudioData(file.buffer) });
		const silence = new ConstantSourceNode(jack.context, { offset: 0 });
		const listeners = microphone.listeners.splice(0);
		window.captured = [];
		window.give = (count) => captured.splice(0, count).forEach((frame) => listeners.forEach((listener) => listener(frame)));
		microphone.listeners.push((frame) => captured.push(frame));
		for (const source of [silence, sound]) source.connect(jack), source.start();
		await new Promise((done) => (sound.onended = done));
	})`)
	desk.WaitUntil(`captured.some((frame) => frame.some(Boolean)) && captured.slice(-25).every((frame) => !frame.some(Boolean))`)
	return desk.Frames("captured")
}

// space moves the talk key and gives the desk so many frames, with no time between. The timers that the key
// starts never fire, since the frames are the clock.
func space(desk browser.Ear, event string, frames int) {
	desk.Eval(fmt.Sprintf(`{
		const real = setTimeout;
		window.setTimeout = () => 0;
		document.body.dispatchEvent(new KeyboardEvent(%q, { code: "Space", key: " ", bubbles: true }));
		window.setTimeout = real;
		give(%d);
	}`, event, frames))
}
