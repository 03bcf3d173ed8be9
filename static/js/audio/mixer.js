// Mixes every talker that is heard. It knows nothing of the page, so it can run on the audio thread.

import { Margin, Playout } from "./playout.js";

// Below this level the mix is untouched; above it, it is bent so that it never clips.
const KNEE = 0.8;

/**
 * @typedef {object} Sound
 * @property {string} group
 * @property {number} burst
 * @property {number} position of the first sample
 * @property {Int16Array} pcm
 */

/** @typedef {Sound | Map<string, number>} MixerInput speech, or the gain of every group that is heard */

export class Mixer {
  /** @type {Map<number, {group: string, playout: Playout, gain: number}>} */
  #talkers = new Map();
  /** @type {Map<string, Margin>} */
  #margins = new Map();
  /** @type {Map<string, number>} */
  #gains = new Map();
  #voice = new Float32Array(0);

  /** @param {MixerInput} input */
  take(input) {
    if (input instanceof Map) {
      this.#gains = input;
      return;
    }
    const { group, burst, position, pcm } = input;
    let talker = this.#talkers.get(burst);
    if (!talker) {
      const margin = this.#margins.get(group) ?? new Margin();
      talker = { group, playout: new Playout(position, margin), gain: this.#gains.get(group) ?? 0 };
      this.#margins.set(group, margin);
      this.#talkers.set(burst, talker);
    }
    talker.playout.write(position, pcm);
  }

  /** @param {Float32Array} out */
  render(out) {
    if (this.#voice.length !== out.length) this.#voice = new Float32Array(out.length);
    out.fill(0);
    for (const [burst, talker] of this.#talkers) {
      talker.playout.read(this.#voice);
      // A gain that jumped would click.
      const gain = this.#gains.get(talker.group) ?? 0;
      const step = (gain - talker.gain) / out.length;
      for (let i = 0; i < out.length; i++) out[i] += this.#voice[i] * (talker.gain + step * i);
      talker.gain = gain;
      if (talker.playout.finished) this.#talkers.delete(burst);
    }
    for (let i = 0; i < out.length; i++) {
      const over = Math.abs(out[i]) - KNEE;
      if (over > 0) out[i] = Math.sign(out[i]) * (KNEE + (1 - KNEE) * Math.tanh(over / (1 - KNEE)));
    }
  }
}
