// The one push-to-talk machine. Mouse, touch, keyboard and pedal all feed it, and any of them can release.

import { now } from "../clock.js";
import { link } from "../live.js";
import { Signal } from "../signal.js";
import { arm, disarm } from "./arming.js";
import { say } from "./hint.js";
import { settings } from "./settings.js";

/** @typedef {import("../live.js").Outcome} Outcome */

/**
 * What became of the latest press on one group.
 * @typedef {object} Target
 * @property {number} press
 * @property {Outcome["outcome"]} outcome
 * @property {string} level
 * @property {string} cause
 * @property {string} notice
 * @property {number | null} position
 * @property {number} until when the floor runs out, on performance.now()
 * @property {number} changedAt
 */

const renewEvery = 250;
/** How long the end of the speech may hold up the release. */
const flushLimit = 400;
/** Even a held key is let go in the end: something may be lying on it. */
const holdLimit = 5 * 60 * 1000;

/** @type {Map<string, Target>} */
export const targets = new Map();

/** Fires as a key goes down, before the request is sent. */
export const pressed = new Signal();
/** @type {Signal<Outcome>} */
export const outcomeChanged = new Signal();

/** @type {{level: string, started: number, at: number, limit: number} | null} */
let held = null;
let pressCount = 0;
/** @type {(() => unknown)[]} */
const flushes = [];

/** @param {Target} target */
export function isAlive({ outcome }) {
  return outcome === "requesting" || outcome === "queued" || outcome === "granted";
}

/** @param {(target: Target) => boolean} test */
function groupsWhere(test) {
  return [...targets].filter(([, target]) => test(target)).map(([group]) => group);
}

export function onAir() {
  return groupsWhere((target) => target.outcome === "granted");
}

export function isHeld() {
  return held !== null;
}

/** @param {() => unknown} flush awaited, briefly, between letting go and the release */
export function beforeRelease(flush) {
  flushes.push(flush);
}

/**
 * A talk key, button or pedal went down.
 * @param {string[]} groups
 * @param {string} level
 */
export function down(groups, level) {
  if (settings.toggle && held) {
    release();
  } else if (groups.length === 0) {
    say("Select a group first: click its tile.");
  } else if (link.up && level === "emergency") {
    arm(groups, settings.toggle, () => press(groups, level));
  } else if (link.up) {
    disarm();
    press(groups, level);
  }
}

/** A talk key, button or pedal came up. */
export function up() {
  if (disarm()) say(settings.toggle ? "Press again to start an emergency." : "Nothing was sent. To start an emergency, hold it for a second.");
  if (settings.toggle || !held) return;
  if (performance.now() - held.started < 250) say("Keep it held down while you talk.");
  release();
}

/**
 * @param {string[]} groups
 * @param {string} level
 */
function press(groups, level) {
  for (const group of groupsWhere(isAlive)) {
    if (!groups.includes(group)) letGo(group, "");
  }
  const started = performance.now();
  // A page that was stalled reads a key long after it went down.
  const at = Math.round(now() - Math.max(0, started - (window.event?.timeStamp ?? started)));
  held = { level, started, at, limit: started + (settings.toggle ? settings.toggleSeconds * 1000 : holdLimit) };
  pressCount++;
  for (const group of groups) link.send({ type: "press", group, ...wish(level), press: pressCount, at });
  say("");
  pressed.emit();
  for (const group of groups) {
    const former = targets.get(group);
    // The floor that is already ours stays so until the console says otherwise.
    if (former?.outcome === "granted") former.press = pressCount;
    else record(ownOutcome(group, pressCount, level, "requesting", ""));
  }
}

/** @param {string} level of a button. Broadcast is the normal level, in a call of its own kind. */
function wish(level) {
  return level === "broadcast" ? { level: "normal", broadcast: true } : { level };
}

/**
 * Opens the microphone in a full duplex call, unless a press is under way. No key holds it, but it is leased as any press.
 * @param {string} line
 */
export function openLine(line) {
  if (held || !link.up || groupsWhere(isAlive).length > 0) return;
  press([line], "normal");
  held = null;
}

/** @param {string} line */
export function closeLine(line) {
  if (!groupsWhere(isAlive).includes(line)) return;
  letGo(line, "");
  held = null;
}

/**
 * Ends the press, whatever began it.
 * @param {string} [why] for when the dispatcher did not ask for it
 */
export function release(why = "") {
  if (disarm()) say("");
  if (!held) return;
  held = null;
  const releasing = pressCount;
  const finish = () => {
    // A newer press has taken over what it wants, and released the rest.
    if (releasing === pressCount) for (const group of groupsWhere(isAlive)) letGo(group, why);
  };
  // A request that is still waiting must not be granted while the others finish.
  for (const group of groupsWhere((target) => isAlive(target) && target.outcome !== "granted")) letGo(group, why);
  if (why || flushes.length === 0 || onAir().length === 0) {
    finish();
    return;
  }
  const flushed = Promise.allSettled(flushes.map(async (flush) => flush()));
  void Promise.race([flushed, new Promise((resolve) => setTimeout(resolve, flushLimit))]).then(finish);
}

/**
 * @param {string} group
 * @param {string} why
 */
function letGo(group, why) {
  const target = targets.get(group);
  if (!target) return;
  link.send({ type: "release", group });
  record(ownOutcome(group, target.press, target.level, "released", why));
}

/**
 * @param {string} group
 * @param {number} number
 * @param {string} level
 * @param {Outcome["outcome"]} outcome
 * @param {string} cause
 * @returns {Outcome}
 */
function ownOutcome(group, number, level, outcome, cause) {
  return { type: "outcome", press: number, group, outcome, level, cause_text: cause, position: null, time_left_ms: null, notice: "" };
}

/** @param {Outcome} message */
function record(message) {
  const changedAt = performance.now();
  const { outcome, level, notice, position } = message;
  const until = Math.min(changedAt + (message.time_left_ms ?? Infinity), settings.toggle && held ? held.limit : Infinity);
  targets.set(message.group, { press: message.press, outcome, level, cause: message.cause_text, notice, position, until, changedAt });
  outcomeChanged.emit(message);
}

link.answered.on((message) => {
  const target = targets.get(message.group);
  if (target?.press !== message.press || !isAlive(target)) return;
  if (target.level === "broadcast" && held?.level === "broadcast") message.level = target.level;
  const unasked = message.outcome === "released" && !message.cause_text;
  record(unasked ? { ...message, cause_text: "The console let the floor go" } : message);
  if (isAlive({ ...target, outcome: message.outcome })) return;
  link.send({ type: "release", group: message.group });
  if (groupsWhere(isAlive).length === 0) held = null;
});

link.doubted.on(({ press: number, group }) => {
  // After any input that is waiting, which may be the key coming up.
  setTimeout(() => {
    const target = targets.get(group);
    if (!held && number === pressCount) closeLine(group);
    if (!held || number !== pressCount || !target || !isAlive(target)) return;
    link.send({ type: "press", group, ...wish(held.level), press: number, at: held.at, held: Math.round(now()) });
  });
});

// From these the console learns how long the link takes when nothing is wrong with it.
if (["dispatcher", "admin"].includes(document.body.dataset.role ?? "")) {
  link.updated.on((frame) => frame.clock && queueMicrotask(() => link.send({ type: "echo", at: frame.now })));
}

link.changed.on(() => {
  disarm();
  held = null;
  for (const group of groupsWhere(isAlive)) letGo(group, "The connection was lost");
});

setInterval(() => {
  if (held && performance.now() > held.limit) release("The time limit was reached");
  if (groupsWhere(isAlive).length > 0) link.send({ type: "renew" });
}, renewEvery);

// In each of these the page might never hear the key come up.
addEventListener("blur", () => release("The window lost the focus"));
addEventListener("pagehide", () => release("The page was left"));
addEventListener("focusin", ({ target }) => target instanceof HTMLSelectElement && release("A list took the keyboard"));
addEventListener("dragstart", (event) => held && event.preventDefault());
document.addEventListener("visibilitychange", () => {
  if (document.hidden) release("The page was hidden");
});
