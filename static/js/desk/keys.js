// Keys and pedals, and the actions that they are bound to. A key is named by KeyboardEvent.code.

import { closest } from "../dom.js";
import { Signal } from "../signal.js";
import { nameOf, tiles } from "../tiles.js";
import { changeSettings, settings, settingsChanged } from "./settings.js";
import { down, release, up } from "./talk.js";

/**
 * @typedef {object} Action
 * @property {string} id
 * @property {string} label
 * @property {string} code the usual key, or ""
 * @property {() => void} run
 * @property {boolean} [talks] the key is push-to-talk, so its coming up matters too
 * @property {boolean} [urgent] it works while a dialog is open, as talk keys do
 */

const groupPrefix = "group:";
const mayTalk = document.querySelector(".talkbar-keys") !== null;

/** @type {Action[]} */
const actions = [];
/** Takes the next key instead of its action, while one is being chosen. @type {((code: string) => void) | null} */
let chooser = null;

export const keysChanged = new Signal();
/** Fires with a key that no action is bound to. @type {Signal<KeyboardEvent>} */
export const otherKey = new Signal();

/** @param {Action} action */
export function addKey(action) {
  actions.push(action);
  keysChanged.emit();
}

/**
 * @param {string} group
 * @returns {Action}
 */
export function groupAction(group) {
  return { id: groupPrefix + group, label: `Talk on ${nameOf(group)}`, code: "", talks: true, run: () => down([group], "normal") };
}

/** Every action, with those of the groups that have a key. */
export function allActions() {
  const groups = mayTalk ? [...tiles.keys()].filter((group) => settings.keys[groupPrefix + group]) : [];
  return [...actions, ...groups.map(groupAction)];
}

/** @param {Action} action */
export function codeOf({ id, code }) {
  return settings.keys[id] ?? (Object.values(settings.keys).includes(code) ? "" : code);
}

/** @param {string} code */
function actionOn(code) {
  return code ? allActions().find((action) => codeOf(action) === code) : undefined;
}

/**
 * Binds a key, taking it from whichever action had it.
 * @param {Action} action
 * @param {string} code "" for none
 * @returns {Action | undefined} the other action, which now has no key
 */
export function bind(action, code) {
  const loser = actionOn(code);
  changeSettings(({ keys }) => {
    const others = Object.entries(keys).map(([id, bound]) => [id, bound === code ? "" : bound]);
    return { keys: { ...Object.fromEntries(others), [action.id]: code } };
  });
  return loser?.id === action.id ? undefined : loser;
}

/** @param {((code: string) => void) | null} take gets the next key or pedal, or "Escape" */
export function chooseKey(take) {
  chooser = take;
}

/** @type {Record<string, string>} */
const keyNames = { Slash: "/", Backslash: "\\", BracketLeft: "[", BracketRight: "]", Comma: ",", Period: ".", Semicolon: ";", Quote: "'", Backquote: "`", Minus: "-", Equal: "=" };

/** @param {string} code */
export function keyName(code) {
  const pedal = /^Pad (\d+) /.exec(code);
  if (pedal) return `Pedal ${Number(pedal[1]) + 1}`;
  return keyNames[code] ?? code.replace(/^(Key|Digit)/, "").replace(/([a-z])([A-Z\d])/g, "$1 $2");
}

/** Why the keyboard is not listened to just now, or "" if it is. */
export function whyDeaf() {
  if (!document.hasFocus()) return "unfocused";
  const typing = "textarea, select, [contenteditable], input:not([type=range], [type=checkbox], [type=radio], [type=button], [type=submit], [type=file])";
  if (document.activeElement?.matches(typing)) return "typing";
  return document.querySelector("dialog:modal") ? "dialog" : "";
}

/**
 * Such keys mean nothing to a field or a dialog, so a pedal that sends one works there too.
 * @param {KeyboardEvent} event
 */
function typesNothing({ code }) {
  return /^(F\d+|Pause|ScrollLock|(Media|Launch|Browser)\w+)$/.test(code);
}

/** @param {string} code */
function choose(code) {
  const take = chooser;
  chooser = null;
  take?.(code);
}

/**
 * A pedal that appears as a gamepad cannot type, so it works whatever has the focus.
 * @param {string} code
 * @param {boolean} isDown
 */
export function pedalMoved(code, isDown) {
  const action = actionOn(code);
  if (isDown && chooser) choose(code);
  else if (isDown && !document.hidden) action?.run();
  else if (action?.talks) up();
}

/** Keys whose going down was ours, so that their coming up does not click the focused button. @type {Set<string>} */
const taken = new Set();

addEventListener("keydown", (event) => {
  if (!event.repeat) taken.delete(event.code);
  const action = event.key === "?" ? undefined : actionOn(event.code);
  // Even where it does not talk, the talk key never presses the focused button.
  if (action?.talks && ["Space", "Enter"].includes(event.code) && whyDeaf() !== "typing") taken.add(event.code);
  if (taken.has(event.code)) event.preventDefault();
  if (event.repeat) return;
  if (chooser) {
    if (event.code === "Tab" || !event.code || event.metaKey) return;
    event.preventDefault();
    taken.add(event.code);
    choose(event.code);
    return;
  }
  if (event.key === "Escape") release();
  // macOS sends no keyup for other keys while Command is down.
  if (event.key === "Meta") release("The Command key was pressed");
  const deaf = whyDeaf();
  if (deaf && !typesNothing(event) && !(deaf === "dialog" && (action?.talks || action?.urgent))) return;

  const isModifier = /^(Control|Alt|Shift)/.test(event.code);
  if (!isModifier && (event.ctrlKey || event.altKey || event.metaKey)) return;
  if (!action) {
    otherKey.emit(event);
    return;
  }
  event.preventDefault();
  taken.add(event.code);
  action.run();
}, true);

addEventListener("keyup", (event) => {
  if (taken.delete(event.code)) event.preventDefault();
  else if (whyDeaf() === "typing") return;
  if (actionOn(event.code)?.talks) up();
}, true);

// Space, which would tick a box, is the talk key.
document.addEventListener("keydown", (event) => {
  const box = closest(event, 'input:is([type="checkbox"], [type="radio"])');
  if (event.key !== "Enter" || !box || event.defaultPrevented) return;
  event.preventDefault();
  box.click();
});

settingsChanged.on(() => {
  release("The keys were changed");
  keysChanged.emit();
});
