// Decides which of the microphone's frames are sent. The server checks the grant again.

// TS 22.179 allows 300 ms from press to grant, and people do not wait for the tone.
const LEAD_FRAMES = 15;
// People also let go during their last syllable, and that is still on its way through the browser.
const TAIL_FRAMES = 8;
const SPEECH_PEAK = 0.02;

/** @typedef {Int16Array<ArrayBuffer>} Frame 20 ms of sound */

/** @param {Frame} frame @returns {number} from 0 to 1 */
export function peak(frame) {
  return frame.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0) / 32768;
}

export class Gate {
  #send;
  /** @type {Frame[]} */
  #lead = [];
  /** @type {{frames: number, done: () => void}[]} */
  #tails = [];

  /** @param {(frame: Frame) => void} send */
  constructor(send) {
    this.#send = send;
  }

  /** Nothing that was said before a press is ever sent. */
  pressed() {
    this.#lead = [];
  }

  /**
   * @param {Frame} frame
   * @param {boolean} onAir
   */
  take(frame, onAir) {
    if (onAir) {
      // A silent lead would only delay all that follows.
      const speech = this.#lead.findIndex((early) => peak(early) > SPEECH_PEAK);
      if (speech >= 0) this.#lead.slice(Math.max(0, speech - 2)).forEach((early) => this.#send(early));
      this.#lead = [];
      this.#send(frame);
    } else if (this.#lead.push(frame) > LEAD_FRAMES) {
      this.#lead.shift();
    }
    for (const tail of this.#tails) if (--tail.frames === 0) tail.done();
    this.#tails = this.#tails.filter((tail) => tail.frames > 0);
  }

  /** @returns {Promise<void>} settled once what was said up to now, and a little more, has been taken */
  tail() {
    return new Promise((done) => this.#tails.push({ frames: TAIL_FRAMES, done }));
  }
}
