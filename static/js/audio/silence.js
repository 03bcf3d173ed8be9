// Announces that the desk cannot hear or be heard: by a sign for as long as it lasts, and by a tone as it begins.

import { find, setText } from "../dom.js";
import { link } from "../live.js";
import { faceOf, facesChanged, nameOf } from "../tiles.js";
import { microphone } from "./microphone.js";
import { speaker } from "./speaker.js";
import { playTone } from "./tones.js";

/** What mends itself this quickly, such as a call that is joined again, is not announced. */
const GRACE_MS = 1000;

/** @type {Record<string, string | undefined>} */
const SPEAKER_WORDS = { blocked: "No sound: click anywhere", elsewhere: "Sound is in another window", lost: "No sound: reconnecting" };

/** @type {Record<string, string | undefined>} */
const MICROPHONE_WORDS = { asking: "Allow the microphone", blocked: "Microphone is off", muted: "Microphone is muted" };

/** One sign, and the losses that it stands for. */
class Sign {
  /** Those within their grace have a timer; those announced have 0. @type {Map<string, number>} */
  #losses = new Map();
  #words;
  #isNews;

  /**
   * @param {string} name
   * @param {(losses: string[]) => string} words
   * @param {(loss: string) => boolean} isNews whether it deserves the tone
   */
  constructor(name, words, isNews) {
    this.element = find(`#silence [data-sign="${name}"]`, HTMLElement);
    this.#words = words;
    this.#isNews = isNews;
  }

  /** @param {string[]} losses all that stand now */
  set(losses) {
    for (const [loss, timer] of this.#losses) {
      if (losses.includes(loss)) continue;
      clearTimeout(timer);
      this.#losses.delete(loss);
    }
    for (const loss of losses) {
      if (!this.#losses.has(loss)) this.#losses.set(loss, setTimeout(() => this.#announce(loss), GRACE_MS));
    }
    this.#show();
  }

  /** @param {string} loss */
  #announce(loss) {
    this.#losses.set(loss, 0);
    newestFirst = [this, ...newestFirst.filter((other) => other !== this)];
    this.#show();
    // A lost link has a tone of its own, unless an alarm is sounding in its place.
    if (this.#isNews(loss) && speaker.state !== "elsewhere" && document.body.dataset.alarmSound !== "lost") playTone("lost");
  }

  #show() {
    const announced = [...this.#losses].filter(([, timer]) => timer === 0).map(([loss]) => loss);
    if (announced.length === 0 && this.element.hidden) return;
    this.element.hidden = announced.length === 0;
    setText(find("bdi", HTMLElement, this.element), announced.length > 0 ? this.#words(announced) : "");
    showForemost();
  }
}

/** @type {Sign[]} */
let newestFirst = [];

/** Where the signs do not all fit, this one stays whole: the speaker's, since without sound no other has a tone, or else the newest. */
function showForemost() {
  const shown = newestFirst.map(({ element }) => element).filter(({ hidden }) => !hidden);
  const unheard = shown.find(({ dataset }) => dataset.sign === "speaker");
  for (const element of shown) element.toggleAttribute("data-foremost", element === (unheard ?? shown[0]));
  document.body.toggleAttribute("data-unheard", unheard !== undefined && speaker.state !== "elsewhere");
}

function watchSpeaker() {
  const sign = new Sign("speaker", ([state]) => SPEAKER_WORDS[state] ?? "", (state) => state === "lost");
  const follow = () => {
    const state = document.body.dataset.link === "lost" ? "lost" : speaker.state;
    sign.set(state in SPEAKER_WORDS ? [state] : []);
  };
  speaker.addEventListener("change", follow);
  link.changed.on(follow);
}

function watchMicrophone() {
  let hasWorked = false;
  const words = (/** @type {string[]} */ [state]) => (state === "stand-in" ? "Chosen microphone unplugged" : (MICROPHONE_WORDS[state] ?? "No microphone"));
  const sign = new Sign("microphone", words, () => hasWorked);
  microphone.addEventListener("change", () => {
    const { state, standIn } = microphone;
    hasWorked ||= state === "ready" && !standIn;
    if (state === "ready") sign.set(standIn ? ["stand-in"] : []);
    else sign.set(state === "unused" ? [] : [state]);
  });
}

function watchGroups() {
  /** @type {Set<string>} */
  const lost = new Set();
  const sign = new Sign("groups", (groups) => (groups.length === 1 ? `Not hearing ${nameOf(groups[0])}` : `Not hearing ${groups.length} groups`), () => true);
  facesChanged.on((groups) => {
    for (const group of [...groups, ...lost]) {
      if (faceOf(group)?.matches('[data-state="offline"], [data-deaf]')) lost.add(group);
      else lost.delete(group);
    }
    sign.set([...lost]);
  });
}

export function startSilenceSigns() {
  watchSpeaker();
  watchMicrophone();
  watchGroups();
}
