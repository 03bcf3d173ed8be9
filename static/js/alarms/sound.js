// The alarm's tones. Each is one looping buffer, because a hidden tab's timers are too slow to play notes.

import { startWhenAllowed, useChosenSpeaker } from "../audio/devices.js";

const loud = 0.3;
const subdued = 0.04;
const edge = 0.01;

/**
 * Pitches in hertz, then a rest in which the radio can be heard; lengths are in seconds.
 * @type {Record<string, {pitches: number[], note: number, rest: number, delay?: number}>}
 */
const tones = {
  emergency: { pitches: [988, 740, 988, 740, 988, 740], note: 0.16, rest: 1.2 },
  peril: { pitches: [587, 587], note: 0.28, rest: 2.6 },
  // A link that comes straight back is not worth a sound.
  lost: { pitches: [523, 392, 523, 392], note: 0.3, rest: 8, delay: 0.6 },
};

/** @type {GainNode | undefined} */
let volume;
/** @type {AudioBufferSourceNode | undefined} */
let playing;
let wanted = "";
let level = loud;

/** Opens the speaker, after which the body's data-alarm-sound says "blocked", "ready" or the tone that is sounding. */
export function prepareSound() {
  if (volume) return volume;
  const context = new AudioContext();
  volume = new GainNode(context, { gain: level });
  volume.connect(context.destination);
  context.onstatechange = showState;
  startWhenAllowed(context);
  showState();
  return volume;
}

function showState() {
  document.body.dataset.alarmSound = volume?.context.state === "running" ? wanted || "ready" : "blocked";
}

/**
 * @param {string} name
 * @param {number} sampleRate
 */
function render(name, sampleRate) {
  const { pitches, note, rest } = tones[name];
  const noteLength = Math.round(note * sampleRate);
  const buffer = new AudioBuffer({ sampleRate, length: pitches.length * noteLength + Math.round(rest * sampleRate) });
  const samples = buffer.getChannelData(0);
  for (const [index, pitch] of pitches.entries()) {
    for (let i = 0; i < noteLength; i++) {
      const time = i / sampleRate;
      const phase = 2 * Math.PI * pitch * time;
      // The overtone carries on a display's small speakers.
      samples[index * noteLength + i] = Math.min(1, time / edge, (note - time) / edge) * (0.75 * Math.sin(phase) + 0.25 * Math.sin(3 * phase));
    }
  }
  return buffer;
}

/** @param {string} name "emergency", "peril", "lost", or "" for silence */
export function sound(name) {
  if (name === wanted) return;
  wanted = name;
  const output = prepareSound();
  playing?.stop();
  playing?.disconnect();
  playing = undefined;
  if (name) {
    void useChosenSpeaker(output.context);
    playing = new AudioBufferSourceNode(output.context, { buffer: render(name, output.context.sampleRate), loop: true });
    playing.connect(output);
    playing.start(output.context.currentTime + (tones[name].delay ?? 0));
  }
  showState();
}

/** @param {boolean} isSubdued */
export function subdue(isSubdued) {
  level = isSubdued ? subdued : loud;
  volume?.gain.setTargetAtTime(level, volume.context.currentTime, edge);
}
