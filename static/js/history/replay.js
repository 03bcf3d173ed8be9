// Replays a span: one clock drives every group's tile and recordings.

import { onYield } from "../audio/precedence.js";
import { stopReplay as stopSingleBurst } from "../audio/replay.js";
import { closest, find, findAll, setText } from "../dom.js";
import { Cue } from "./cue.js";
import { fetchHTML, tell } from "./fragment.js";
import { showPlayhead } from "./timeline.js";

const TICK_MS = 40;
/** What is kept of a skipped silence, on either side of it. */
const PAUSE_MS = 400;

/** @param {AbortSignal} signal */
export function startReplay(signal) {
  const panel = find("#replay", HTMLElement);
  const toggle = find("#replay-toggle", HTMLButtonElement);
  const clock = find("#replay-clock", HTMLElement);
  const slider = find("#replay-position", HTMLInputElement);
  const speed = find("#replay-speed", HTMLSelectElement);
  const skip = find("#replay-skip", HTMLInputElement);
  const holder = find("#replay-stage", HTMLElement);

  /** @type {Cue[]} */
  let cues = [];
  /** @type {[since: number, offset: number, name: string][]} */
  let zones = [];
  let from = 0;
  let to = 0;
  let time = 0;
  let lastTick = 0;
  let ticker = 0;

  /** @param {string} url */
  async function open(url) {
    const stage = find(".stage", HTMLElement, (await fetchHTML(url)).content);
    if (signal.aborted) return;
    close();
    holder.replaceChildren(stage);
    cues = findAll("[data-start]", stage).map((element) => new Cue(element));
    zones = JSON.parse(stage.dataset.offsets ?? "[]");
    time = from = Number(stage.dataset.from);
    to = Number(stage.dataset.to);
    slider.max = String(to - from);
    panel.hidden = false;
    panel.scrollIntoView({ block: "nearest" });
    toggle.focus({ preventScroll: true });
    setPlaying(true);
  }

  function close() {
    setPlaying(false);
    for (const cue of cues) cue.release();
    cues = [];
    panel.hidden = true;
    showPlayhead(null);
  }

  /** @param {boolean} playing */
  function setPlaying(playing) {
    clearInterval(ticker);
    // Unlike animation frames, an interval goes on in a hidden tab that is playing sound.
    ticker = playing ? setInterval(advance, TICK_MS) : 0;
    lastTick = performance.now();
    toggle.ariaPressed = String(playing);
    if (playing) {
      stopSingleBurst();
      if (time >= to) time = from;
    }
    if (!panel.hidden) show();
  }

  function advance() {
    const now = performance.now();
    if (!cues.some((cue) => cue.loading)) time += (now - lastTick) * Number(speed.value);
    lastTick = now;
    if (skip.checked) {
      const next = cues.reduce((soonest, cue) => (cue.isBurst && cue.end + PAUSE_MS > time ? Math.min(soonest, cue.start) : soonest), Infinity);
      time = Math.max(time, next - PAUSE_MS);
    }
    time = Math.min(time, to);
    if (time === to) setPlaying(false);
    else show();
  }

  function show() {
    for (const cue of cues) cue.follow(time, ticker ? Number(speed.value) : 0);
    const [, offset, name] = zones.filter(([since]) => since <= time).at(-1) ?? [0, 0, "UTC"];
    const local = new Date(time + offset).toISOString();
    setText(clock, `${local.slice(0, 10)} ${local.slice(11, 19)} ${name}`);
    slider.value = String(time - from);
    slider.ariaValueText = clock.textContent;
    showPlayhead(time);
  }

  toggle.onclick = () => setPlaying(ticker === 0);
  slider.oninput = () => {
    time = from + slider.valueAsNumber;
    show();
  };
  slider.onkeydown = (event) => {
    const jump = { ArrowLeft: -5000, ArrowRight: 5000 }[event.key];
    if (!jump) return;
    event.preventDefault();
    time = Math.max(from, Math.min(to, time + jump));
    show();
  };
  find("#replay-close", HTMLElement).onclick = () => {
    close();
    findAll("#start-replay")[0]?.focus();
  };

  document.addEventListener("click", (event) => {
    const script = closest(event, "[data-script]")?.dataset.script;
    if (script) open(script).then(() => tell(null), tell);
    if (closest(event, "[data-play]")) setPlaying(false);
    const mute = closest(event, "[data-silence]");
    if (mute) mute.ariaPressed = String(mute.ariaPressed !== "true");
  }, { signal });
  signal.addEventListener("abort", close);
  onYield(() => setPlaying(false), signal);
}
