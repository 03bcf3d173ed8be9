import { useChosenSpeaker } from "../audio/devices.js";
import { replayLevel } from "../audio/precedence.js";
import { findAll } from "../dom.js";

/** How long before its time a recording is fetched. */
const FETCH_AHEAD_MS = 4000;
/** A recording that is this far from the replay's clock is moved; a smaller slip is not worth a click in the sound. */
const MOST_SLIP_S = 0.6;
/** A recording that started late may finish after its burst, rather than lose its last word. */
const OVERRUN_MS = 1000;

/** A burst or gap in a replay: shown in its time, with its recording if it has one. */
export class Cue {
  /** @type {HTMLAudioElement | null} */
  #sound = null;

  /** @param {HTMLElement} element */
  constructor(element) {
    this.element = element;
    this.start = Number(element.dataset.start);
    this.end = Number(element.dataset.end);
    this.isBurst = element.classList.contains("past-burst");
  }

  /** Whether the replay should wait for this recording to arrive. */
  get loading() {
    return !this.element.hidden && this.#sound !== null && !this.#sound.error && !this.#sound.ended && this.#sound.readyState < HTMLMediaElement.HAVE_CURRENT_DATA;
  }

  /**
   * @param {number} time
   * @param {number} speed 0 while paused
   */
  follow(time, speed) {
    const hidden = time < this.start || time >= this.end;
    if (this.element.hidden !== hidden) this.element.hidden = hidden;
    if (!this.element.dataset.audio) return;
    if (time < this.start - FETCH_AHEAD_MS || time > this.end + OVERRUN_MS) {
      this.release();
      return;
    }
    const sound = (this.#sound ??= this.#fetch());
    const position = (time - Number(this.element.dataset.speech)) / 1000;
    sound.muted = this.element.closest(".past-tile")?.querySelector("[data-silence]")?.ariaPressed === "true";
    sound.volume = replayLevel();
    if (speed === 0 || position < 0 || position > sound.duration + MOST_SLIP_S) {
      sound.pause();
    } else if (sound.readyState >= HTMLMediaElement.HAVE_METADATA && !sound.error) {
      sound.playbackRate = speed;
      if (Math.abs(sound.currentTime - position) > MOST_SLIP_S && !sound.seeking) sound.currentTime = position;
      // Being paused again before it has started is no failure.
      if (sound.paused && !sound.ended) sound.play().catch(() => {});
    }
  }

  #fetch() {
    const sound = new Audio(`${document.body.dataset.base}api/v1/bursts/${this.element.dataset.audio}/audio`);
    sound.onerror = () => {
      for (const note of findAll("small", this.element)) Object.assign(note, { hidden: false, textContent: "Audio cannot be played" });
    };
    this.element.append(sound);
    useChosenSpeaker(sound);
    return sound;
  }

  release() {
    if (!this.#sound) return;
    this.#sound.removeAttribute("src");
    this.#sound.load();
    this.#sound.remove();
    this.#sound = null;
  }
}
