// Times on a page come from the console's clocks, never from this computer's date.

import { findAll, setText } from "./dom.js";
import { Signal } from "./signal.js";

/** The most that the two clocks are taken to drift apart, as a share of the time that passes. */
const drift = 0.001;

/** What to take from performance.now() to get the console's stamp; the quickest frame sets it. */
let offset = Infinity;
let lastFrameAt = 0;
/** What to add to a stamp to get the console's local time. */
let localOffset = NaN;

/** Fires several times a second, for whatever counts up or down. */
export const tick = new Signal();

/** The console's monotonic clock, in milliseconds. */
export function now() {
  return performance.now() - offset;
}

/** Forgets the console's clock, which starts again when the console does. */
export function forgetClock() {
  offset = Infinity;
}

/**
 * Sets the clocks by a frame.
 * @param {{now: number, clock?: {local: number, zone: string}}} frame
 * @returns {number} how much longer than the quickest one the frame took to come
 */
export function setClock(frame) {
  const arrived = performance.now();
  offset = Math.min(offset + (arrived - lastFrameAt) * drift, arrived - frame.now);
  lastFrameAt = arrived;
  if (frame.clock) {
    localOffset = frame.clock.local - frame.now;
    for (const element of findAll("[data-zone]")) setText(element, frame.clock.zone);
  }
  return now() - frame.now;
}

/** @param {number} milliseconds */
export function minutesAndSeconds(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const two = (/** @type {number} */ value) => String(Math.floor(value)).padStart(2, "0");
  if (seconds >= 3600) return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
  return `${Math.floor(seconds / 60)}:${two(seconds % 60)}`;
}

/** @param {number} milliseconds */
function ago(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  if (seconds < 60) return `${seconds} s ago`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ago`;
  if (seconds < 2 * 86400) return `${Math.floor(seconds / 3600)} h ago`;
  return `${Math.floor(seconds / 86400)} days ago`;
}

/**
 * Fills in time[data-since], time[data-ago] and time[data-clock].
 * @param {ParentNode} within
 */
export function showTimes(within) {
  const stamp = now();
  if (!Number.isFinite(stamp)) return;
  for (const element of findAll("time", within)) {
    const { since, ago: ended, clock } = element.dataset;
    if (since) setText(element, minutesAndSeconds(stamp - Number(since)));
    else if (ended) setText(element, ago(stamp - Number(ended)));
    else if (clock !== undefined && !Number.isNaN(localOffset)) setText(element, new Date(stamp + localOffset).toISOString().slice(11, 19));
  }
}

setInterval(() => {
  showTimes(document);
  tick.emit();
}, 200);
