import { speaker } from "./speaker.js";

const LEVEL = 0.18;
const EDGE = 0.005;
const REST = 0.02;

/** Each note is a pitch in hertz and a length in seconds. The go-ahead is short, so as not to cover speech. */
const TONES = {
  goAhead: [[880, 0.05], [1320, 0.07]],
  queued: [[660, 0.07], [660, 0.07]],
  deny: [[440, 0.16], [330, 0.16], [262, 0.28]],
  ring: [[784, 0.12], [1047, 0.12], [784, 0.12], [1047, 0.12], [784, 0.12], [1047, 0.3]],
  ringBack: [[425, 0.6]],
  waiting: [[1047, 0.06], [1047, 0.06]],
  hungUp: [[620, 0.12], [480, 0.2]],
  lost: [[523, 0.3], [392, 0.3], [523, 0.3], [392, 0.45]],
};

/** @type {Map<string, number>} */
const soundingUntil = new Map();

/** @param {keyof typeof TONES} name is played once, however many groups answer together */
export function playTone(name) {
  const { context, output } = speaker;
  if (context.state !== "running" || context.currentTime < (soundingUntil.get(name) ?? 0)) return;
  let at = context.currentTime + REST;
  for (const [frequency, length] of TONES[name]) {
    const note = new OscillatorNode(context, { frequency });
    const envelope = new GainNode(context, { gain: 0 });
    envelope.gain.setValueAtTime(0, at).linearRampToValueAtTime(LEVEL, at + EDGE);
    envelope.gain.setValueAtTime(LEVEL, at + length - EDGE).linearRampToValueAtTime(0, at + length);
    note.connect(envelope).connect(output);
    note.onended = () => envelope.disconnect();
    note.start(at);
    note.stop(at + length);
    at += length + REST;
  }
  soundingUntil.set(name, at);
}
