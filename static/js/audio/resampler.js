import { SAMPLE_RATE } from "./playout.js";

const CUTOFF_HZ = 7200;
const HALF_WIDTH_S = 0.001;
const PHASES = 64;

/** Brings a microphone's own rate, whatever it is, to the console's, with a windowed sinc filter. */
export class Resampler {
  #step;
  #line;
  /** One filter for each position that an output sample can have between two input samples. */
  #filters;
  #newest = 0;
  #untilNext = 0;

  /** @param {number} rate of the input */
  constructor(rate) {
    const half = Math.ceil(rate * HALF_WIDTH_S);
    const band = Math.min(1, (2 * CUTOFF_HZ) / rate);
    this.#step = rate / SAMPLE_RATE;
    this.#line = new Float32Array(4 * half);
    this.#filters = Array.from({ length: PHASES + 1 }, (_, phase) =>
      Float32Array.from({ length: 2 * half }, (__, tap) => {
        const x = Math.PI * (tap - half + phase / PHASES);
        return (x === 0 ? band : Math.sin(band * x) / x) * (0.5 + 0.5 * Math.cos(x / half));
      }),
    );
  }

  /**
   * @param {Float32Array} input
   * @param {(sample: number) => void} emit
   */
  process(input, emit) {
    const taps = this.#line.length / 2;
    for (const sample of input) {
      // Each sample is stored twice, so that the latest ones always lie in one run.
      this.#line[this.#newest] = this.#line[this.#newest + taps] = sample;
      this.#newest = (this.#newest + 1) % taps;
      for (; this.#untilNext <= 0; this.#untilNext += this.#step) {
        const filter = this.#filters[Math.round(-this.#untilNext * PHASES)];
        let sum = 0;
        for (let tap = 0; tap < taps; tap++) sum += filter[tap] * this.#line[this.#newest + tap];
        emit(sum);
      }
      this.#untilNext--;
    }
  }
}
