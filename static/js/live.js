// The page's link to the console: one WebSocket, watched and reopened.

import { forgetClock, minutesAndSeconds, setClock, showTimes, tick } from "./clock.js";
import { find, findAll, parse, patchChildren, setText } from "./dom.js";
import { Signal } from "./signal.js";

/**
 * @typedef {object} Update
 * @property {"update"} type
 * @property {number} now
 * @property {boolean} [full] whatever the frame leaves out is gone
 * @property {string[]} [faces]
 * @property {string[]} [recent] oldest first
 * @property {Record<string, string>} [boards]
 * @property {{local: number, zone: string}} [clock]
 */

/**
 * @typedef {object} Outcome
 * @property {"outcome"} type
 * @property {number} press
 * @property {string} group
 * @property {"requesting" | "queued" | "granted" | "denied" | "revoked" | "timeout" | "released"} outcome
 * @property {string} level
 * @property {string} cause_text
 * @property {number | null} position
 * @property {number | null} time_left_ms
 * @property {string} notice
 */

/** @typedef {{type: "doubt", press: number, group: string}} Doubt the press came late, and counts only if it is made again */

/** @typedef {{type: "hello", holder: string, edition: string}} Hello */

/** The console sends a frame every second; this long without a fresh one and the link is lost. */
const silenceLimit = 4000;
const connectLimit = 10000;
const longestRetry = 2000;

const { base = "/", live: query = "" } = document.body.dataset;
const address = new URL(`${base}live?${query}`, location.href);
const cover = document.getElementById("connection-lost");

/** @type {WebSocket | null} */
let socket = null;
let lastHeard = performance.now();
let triedAt = 0;
let failures = 0;
let edition = "";
/** Counts the requests that may replace the session. */
const sessionChanges = { ended: 0, running: 0 };

export const link = {
  /** True from the snapshot until the link is lost. */
  up: false,
  /** The console's name for this page's leases; a new socket has a new one. */
  holder: "",
  /** Fires when `up` changes. */
  changed: new Signal(),
  /** @type {Signal<Update>} */
  updated: new Signal(),
  /** @type {Signal<Outcome>} */
  answered: new Signal(),
  /** @type {Signal<Doubt>} */
  doubted: new Signal(),
  /** Fires with a board's name once its content has been replaced. @type {Signal<string>} */
  posted: new Signal(),

  /**
   * Sends now or never: nothing is kept for the next socket.
   * @param {object} message sent as JSON
   */
  send(message) {
    if (link.up) socket?.send(JSON.stringify(message));
  },

  /** @param {ArrayBufferView<ArrayBuffer>} samples */
  sendBinary(samples) {
    if (link.up) socket?.send(samples);
  },

  /** @param {Promise<void>} request may end the session and bring another, as a new password does */
  async whileSessionMayChange(request) {
    sessionChanges.running++;
    await request.finally(() => {
      sessionChanges.running--;
      sessionChanges.ended++;
    });
  },
};

function connect() {
  triedAt = performance.now();
  socket = new WebSocket(address.href.replace(/^http/, "ws"));
  socket.onmessage = (event) => receive(JSON.parse(event.data));
  socket.onclose = lose;
}

/** @param {Hello | Update | Outcome | Doubt} message */
function receive(message) {
  if (message.type === "hello") greet(message);
  else if (message.type === "outcome") link.answered.emit(message);
  else if (message.type === "doubt") link.doubted.emit(message);
  else if (message.type === "update") update(message);
}

/** @param {Hello} hello */
function greet(hello) {
  edition ||= hello.edition;
  // The console was upgraded, or this account's rights were changed.
  if (cover && hello.edition !== edition) location.reload();
  link.holder = hello.holder;
}

/** @param {Update} frame */
function update(frame) {
  // A frame that was long on its way proves nothing about the present.
  lastHeard = performance.now() - setClock(frame);
  link.updated.emit(frame);
  for (const [name, html] of Object.entries(frame.boards ?? {})) {
    for (const board of findAll(`[data-board="${name}"]`)) {
      patchChildren(board, parse(html));
      showTimes(board);
    }
    link.posted.emit(name);
  }
  if (!link.up) {
    failures = 0;
    show(true);
  }
}

function lose() {
  if (!socket) return;
  socket.onmessage = socket.onclose = null;
  socket.close();
  socket = null;
  forgetClock();
  show(false);
  // The jitter keeps a room full of screens from returning in the same instant.
  const pause = Math.min(longestRetry, 250 * 2 ** failures++) * (0.5 + Math.random() / 2);
  setTimeout(connect, pause);
  if (cover && failures > 1) void explain(cover);
}

/**
 * A failed WebSocket tells a script nothing, so ask the same address plainly.
 * @param {HTMLElement} within
 */
async function explain(within) {
  let cause = "The console does not answer.";
  const { ended } = sessionChanges;
  try {
    const response = await fetch(address, { headers: { Accept: "application/json" }, signal: AbortSignal.timeout(longestRetry) });
    if (response.status === 401 && (sessionChanges.running > 0 || sessionChanges.ended !== ended)) cause = "";
    else if (response.status === 401) location.reload();
    // The console may simply have come back between the two tries.
    else if (response.status === 426) cause = failures > 4 ? "The console answers, but something on the way blocks WebSockets. Tell an administrator." : "";
    else cause = (await response.json()).error.message;
  } catch {
    // The first cause stands.
  }
  if (!link.up) setText(find("[data-cause]", HTMLElement, within), cause);
}

/** @param {boolean} up */
function show(up) {
  const state = up ? "up" : "lost";
  if (document.body.dataset.link === state) return;
  document.body.dataset.link = state;
  link.up = up;
  if (cover) {
    setText(find("[data-cause]", HTMLElement, cover), "");
    cover.togglePopover(!up);
  }
  link.changed.emit();
}

let lastTick = 0;
let excused = false;

tick.on(() => {
  // When it is this page that stalled, the frames waiting for it get one chance to be read.
  excused = !excused && performance.now() - lastTick > silenceLimit / 2;
  lastTick = performance.now();
  if (excused) return;

  const silence = performance.now() - lastHeard;
  if (link.up ? silence > silenceLimit : performance.now() - triedAt > connectLimit) lose();
  else if (silence > silenceLimit) show(false);
  if (cover && !link.up) setText(find("time", HTMLElement, cover), minutesAndSeconds(silence));
});

// By then the page's other modules have run, and none can miss the snapshot.
document.addEventListener("DOMContentLoaded", connect);
