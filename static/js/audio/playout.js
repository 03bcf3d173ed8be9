// One talker's jitter buffer. All times are counted in samples.

export const SAMPLE_RATE = 16000;
const MS = SAMPLE_RATE / 1000;

const RING = 1 << 15;
const LEAST_MARGIN = 20 * MS;
const MOST_MARGIN = 150 * MS;
const MARGIN_STEP = 10 * MS;
const MARGIN_DECAY = 1 * MS;
// Speech further behind than this is skipped rather than caught up with.
const MOST_DELAY = 1000 * MS;
const REVIEW_EVERY = 500 * MS;
const FINISHED_AFTER = 2000 * MS;

// Catching up cuts out about one pitch period at a time, which the ear hardly notices.
const SHORTEST_CUT = 5 * MS;
const LONGEST_CUT = 15 * MS;
const CROSSFADE = 8 * MS;
const BETWEEN_CUTS = 50 * MS;
const QUIET = 0.005;

/** How early a group's speech should arrive. It outlives a burst, so the next one starts well. */
export class Margin {
  samples = LEAST_MARGIN;

  /** @param {number} change */
  adjust(change) {
    this.samples = Math.min(MOST_MARGIN, Math.max(LEAST_MARGIN, this.samples + change));
  }
}

export class Playout {
  #ring = new Float32Array(RING);
  #faded = new Float32Array(CROSSFADE);
  #margin;
  #cursor;
  #end;
  /** Silence still to be played before the cursor moves on. */
  #wait;
  #leastSlack = Infinity;
  #sinceReview = 0;
  #surplus = 0;
  #sinceCut = 0;

  /**
   * @param {number} position of the first sample
   * @param {Margin} margin
   */
  constructor(position, margin) {
    this.#margin = margin;
    this.#cursor = this.#end = position;
    this.#wait = margin.samples;
  }

  get finished() {
    return this.#cursor - this.#end > FINISHED_AFTER;
  }

  /**
   * @param {number} position of the first sample; a jump from the last write is a pause in the speech
   * @param {Int16Array} pcm
   */
  write(position, pcm) {
    const start = Math.max(position, this.#end);
    const slack = start - this.#cursor + this.#wait;
    if (start < this.#cursor || slack > MOST_DELAY) {
      if (slack < 0) this.#margin.adjust(MARGIN_STEP);
      this.#cursor = start;
      this.#wait = this.#margin.samples;
      this.#surplus = 0;
    }
    this.#leastSlack = Math.min(this.#leastSlack, start - this.#cursor + this.#wait);

    for (let at = Math.max(this.#end, this.#cursor); at < start; at++) this.#ring[at % RING] = 0;
    for (let i = 0; i < pcm.length; i++) this.#ring[(start + i) % RING] = pcm[i] / 32768;
    this.#end = start + pcm.length;
  }

  /** @param {Float32Array} out filled with the next samples, or with silence where there are none */
  read(out) {
    this.#review(out.length);
    this.#catchUp(out.length);
    for (let i = 0; i < out.length; i++) {
      if (this.#wait > 0) {
        this.#wait--;
        out[i] = 0;
      } else {
        out[i] = this.#cursor < this.#end ? this.#at(0) : 0;
        this.#cursor++;
      }
    }
  }

  /** @param {number} offset from the cursor */
  #at(offset) {
    return this.#ring[(this.#cursor + offset) % RING];
  }

  /**
   * Delay that even the latest arrival of a period did not need is surplus.
   * @param {number} elapsed
   */
  #review(elapsed) {
    this.#sinceReview += elapsed;
    if (this.#sinceReview < REVIEW_EVERY || this.#leastSlack === Infinity) return;
    this.#margin.adjust(-MARGIN_DECAY);
    this.#surplus = this.#leastSlack - this.#margin.samples;
    this.#leastSlack = Infinity;
    this.#sinceReview = 0;
  }

  /** @param {number} elapsed */
  #catchUp(elapsed) {
    this.#sinceCut += elapsed;
    if (this.#surplus < SHORTEST_CUT || this.#end - this.#cursor < LONGEST_CUT + CROSSFADE) return;
    if (this.#quietAhead()) this.#cut(Math.min(this.#surplus, LONGEST_CUT));
    else if (this.#surplus >= LONGEST_CUT && this.#sinceCut >= BETWEEN_CUTS) this.#cut(this.#bestCut());
  }

  /** @param {number} cut */
  #cut(cut) {
    for (let i = 0; i < CROSSFADE; i++) {
      this.#faded[i] = this.#at(i) + ((this.#at(cut + i) - this.#at(i)) * i) / CROSSFADE;
    }
    this.#cursor += cut;
    this.#faded.forEach((sample, i) => (this.#ring[(this.#cursor + i) % RING] = sample));
    this.#surplus -= cut;
    this.#leastSlack -= cut;
    this.#sinceCut = 0;
  }

  #quietAhead() {
    for (let i = 0; i < LONGEST_CUT + CROSSFADE; i++) {
      if (Math.abs(this.#at(i)) > QUIET) return false;
    }
    return true;
  }

  /** The distance at which the waveform most nearly repeats. */
  #bestCut() {
    let best = LONGEST_CUT;
    let least = Infinity;
    for (let cut = LONGEST_CUT; cut >= SHORTEST_CUT; cut--) {
      let difference = 0;
      for (let i = 0; i < CROSSFADE; i += 2) difference += Math.abs(this.#at(i) - this.#at(cut + i));
      if (difference < least) [best, least] = [cut, difference];
    }
    return best;
  }
}
