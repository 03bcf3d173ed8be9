// What is happening now comes before what is replayed: a replay is turned down under live speech
// and under an alarm, and is paused when an alarm begins or the dispatcher presses to talk.

const DUCKED = 0.2;

/** @type {Set<"speech" | "alarm">} */
const sounding = new Set();
const events = new EventTarget();

/** The share of its volume that a replay may use just now. */
export const replayLevel = () => (sounding.size > 0 ? DUCKED : 1);

/**
 * @param {"speech" | "alarm"} what
 * @param {boolean} isSounding
 */
export function setSounding(what, isSounding) {
  const before = replayLevel();
  if (isSounding) sounding.add(what);
  else sounding.delete(what);
  if (replayLevel() !== before) events.dispatchEvent(new Event("level"));
}

export function pauseReplays() {
  events.dispatchEvent(new Event("yield"));
}

/** @param {() => void} changed */
export function onLevel(changed) {
  events.addEventListener("level", changed);
}

/**
 * @param {() => void} pause
 * @param {AbortSignal} [signal]
 */
export function onYield(pause, signal) {
  events.addEventListener("yield", pause, { signal });
}
