// Shows what became of each press: a chip for every target, and a strip on its tile.

import { minutesAndSeconds, tick } from "../clock.js";
import { arrange, find, findAll, fromTemplate, setText } from "../dom.js";
import { faceOf, isLine, nameOf, tiles } from "../tiles.js";
import { hintChanged, lastSaid } from "./hint.js";
import { whyDeaf } from "./keys.js";
import { selected, selectionChanged } from "./selection.js";
import { settings } from "./settings.js";
import { isAlive, isHeld, onAir, outcomeChanged, targets } from "./talk.js";

/** @typedef {import("./talk.js").Target} Target */

/** How long a refusal stays in view. */
const linger = 8000;
const namedInHint = 3;

const outcomeWords = {
  requesting: "Requesting",
  queued: "Queued",
  granted: "On air",
  denied: "Denied",
  revoked: "Revoked",
  timeout: "No answer",
  released: "Released",
};

/** @type {Record<string, string>} */
const deafWords = {
  unfocused: "This window does not have the focus and cannot hear the talk key. Click it.",
  typing: "Keys are off while you type. Escape brings them back.",
  dialog: "Only the talk keys and Answer work while a dialog is open.",
};

/** The chips by group. @type {Map<string, HTMLElement>} */
const chips = new Map();

/**
 * Says why nobody would hear the dispatcher on a group, though its floor is held; "" if they would.
 * @param {string} group
 */
function whyUnheard(group) {
  if (!faceOf(group)?.hasAttribute("data-media")) return "floor control only";
  return document.getElementById("audio")?.dataset.microphone === "ready" ? "" : "no microphone";
}

/** @param {Target} target */
function detail({ outcome, until, position, cause }) {
  if (outcome === "granted") return Number.isFinite(until) ? `${minutesAndSeconds(until - performance.now() + 999)} left` : "";
  if (outcome === "queued") return position ? `position ${position}` : "";
  return cause === outcomeWords[outcome] ? "" : cause;
}

/**
 * @param {HTMLElement} element
 * @param {string} name
 * @param {string | undefined} value
 */
function setData(element, name, value) {
  if (value === undefined) delete element.dataset[name];
  else if (element.dataset[name] !== value) element.dataset[name] = value;
}

/**
 * @param {HTMLElement} element
 * @param {string} word
 * @param {string} more
 */
function showWords(element, word, more) {
  setText(find("b", HTMLElement, element), word);
  setText(find("span", HTMLElement, element), more);
  if (element.title !== more) element.title = more;
}

/**
 * @param {HTMLElement} element
 * @param {string} group
 * @param {Target} target
 */
function showOutcome(element, group, target) {
  const unheard = target.outcome === "granted" ? whyUnheard(group) : "";
  showWords(element, unheard ? "Floor held" : outcomeWords[target.outcome], [unheard, detail(target)].filter(Boolean).join(" · "));
}

/**
 * @param {string} group
 * @param {Target | undefined} target
 */
function showOnTile(group, target) {
  const tile = tiles.get(group);
  const strip = tile?.querySelector(".tile-outcome");
  if (!tile || !(strip instanceof HTMLElement)) return;
  setData(tile, "outcome", target?.outcome);
  setData(tile, "pressed", target && isAlive(target) ? target.level : undefined);
  strip.hidden = !target;
  if (target) showOutcome(strip, group, target);
}

/** @param {string} group */
function showChip(group) {
  const chip = chips.get(group) ?? fromTemplate("#chip");
  chips.set(group, chip);
  const target = targets.get(group);
  setData(chip, "group", group);
  setData(chip, "outcome", target?.outcome);
  chip.toggleAttribute("data-selected", selected().includes(group));
  setText(find("bdi", HTMLElement, chip), nameOf(group));
  if (target) showOutcome(chip, group, target);
  else showWords(chip, "", faceOf(group)?.dataset.unavailable ?? "Selected");
  return chip;
}

/** @param {boolean} mayTalk */
function usualHint(mayTalk) {
  const count = selected().length;
  const notice = [...targets.values()].find((target) => target.notice)?.notice;
  if (notice) return notice;
  if (isHeld()) return settings.toggle ? "Press again to stop." : "Let go to stop.";
  if (onAir().some(isLine)) return "Your microphone is open to the private call.";
  if (count === 0) return "Click a tile to select its group.";
  if (!mayTalk) return "This account can listen, but not talk.";
  const whom = count <= namedInHint ? new Intl.ListFormat("en-GB").format(selected().map(nameOf)) : `all ${count} selected groups`;
  return settings.toggle ? `Press to talk to ${whom}, and again to stop.` : `Hold to talk to ${whom}.`;
}

/** @param {string[]} groups */
function countInWords(groups) {
  if (groups.some(isLine)) return "the call";
  return groups.length === 1 ? "1 group" : `${groups.length || "no"} groups`;
}

/** @param {number} pressed */
function reachWords(pressed) {
  const granted = onAir();
  const heard = granted.filter((group) => !whyUnheard(group)).length;
  if (granted.length > 0 && heard === 0) return `Floor held${pressed > 1 ? ` on ${granted.length} of ${pressed} groups` : ""}, but nobody hears you. `;
  return pressed > 1 ? `On air on ${heard} of ${pressed} groups. ` : "";
}

/** @param {HTMLElement} bar */
function show(bar) {
  for (const [group, target] of targets) {
    const nothingToTell = target.outcome === "released" && !target.cause;
    if (nothingToTell || (!isAlive(target) && performance.now() - target.changedAt > linger)) targets.delete(group);
    showOnTile(group, targets.get(group));
  }

  // While a press lasts, the bar shows whom it reaches and nobody else.
  const alive = [...targets.values()].find(isAlive);
  const groups = alive
    ? [...targets].filter(([, target]) => target.press === alive.press).map(([group]) => group)
    : [...new Set([...selected(), ...targets.keys()])];
  const list = find("#chips", HTMLElement, bar);
  for (const [group, chip] of chips) {
    if (groups.includes(group)) continue;
    chip.remove();
    chips.delete(group);
  }
  // When they do not all fit, those that need attention must be the ones in view.
  const untroubled = (/** @type {string} */ group) => Number((targets.get(group)?.outcome ?? "granted") === "granted");
  if (list.scrollWidth > list.clientWidth) groups.sort((a, b) => untroubled(a) - untroubled(b));
  arrange(list, groups.map(showChip));

  const mayTalk = findAll(".talkbar-keys", bar).length > 0;
  const deaf = mayTalk ? whyDeaf() : "";
  const granted = onAir().length;
  const reach = alive ? reachWords(groups.length) : "";
  setData(bar, "pressed", alive?.level);
  setData(bar, "outcome", granted > 0 ? "granted" : alive?.outcome);
  setData(bar, "deaf", deaf || undefined);
  setText(find("#talk-to", HTMLElement, bar), `${mayTalk ? "Talk to" : "Selected"}\n${countInWords(alive ? groups : selected())}`);
  setText(find("#talk-hint", HTMLElement, bar), (deaf === "unfocused" && deafWords[deaf]) || lastSaid() || deafWords[deaf] || reach + usualHint(mayTalk));
}

const talkBar = document.getElementById("talkbar");
if (talkBar) {
  let due = false;
  // A press on many groups is drawn once, and still before the next paint.
  const showSoon = () => {
    if (due) return;
    due = true;
    queueMicrotask(() => {
      due = false;
      show(talkBar);
    });
  };
  outcomeChanged.on(showSoon);
  for (const signal of [tick, selectionChanged, hintChanged]) signal.on(showSoon);
  showSoon();
}
