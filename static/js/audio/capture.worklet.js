// Posts its input as frames of 20 ms at the console's sample rate.

import { Resampler } from "./resampler.js";

const FRAME_SAMPLES = 320;

class CaptureProcessor extends AudioWorkletProcessor {
  #resampler = new Resampler(sampleRate);
  #frame = new Int16Array(FRAME_SAMPLES);
  #filled = 0;

  /** @param {number} sample */
  #collect = (sample) => {
    this.#frame[this.#filled++] = Math.round(Math.max(-1, Math.min(1, sample)) * 32767);
    if (this.#filled < FRAME_SAMPLES) return;
    this.port.postMessage(this.#frame);
    this.#filled = 0;
  };

  /** @param {Float32Array[][]} inputs */
  process([[channel]]) {
    if (channel) this.#resampler.process(channel, this.#collect);
    return true;
  }
}

registerProcessor("capture", CaptureProcessor);
