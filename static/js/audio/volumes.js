// How loud each group is, as the tiles show it and the account remembers it.

import { desk } from "../desk/api.js";
import { editPreference, loadPreference } from "../preferences.js";
import { speaker } from "./speaker.js";
import { ownHolders, watchWindows } from "./windows.js";

const PREFERENCE = "audio";
const FULL = 100;
/** The most that a group which is not selected gets during a private call. */
const DUCKED = 30;

/**
 * @typedef {object} Levels
 * @property {number} monitor
 * @property {Set<string>} muted
 * @property {Map<string, number>} volumes only those below full
 */

let levels = levelsFrom(null);
/** @type {string[]} */
let lines = [];

const monitorSlider = /** @type {HTMLInputElement} */ (document.getElementById("monitor-volume"));

/**
 * The square follows the ear better than the plain number: half way is 12 dB down.
 * @param {number} volume
 */
const gainOf = (volume) => (volume / FULL) ** 2;

/** @param {string} group */
export const hasSpeech = (group) => lines.includes(group) || Boolean(desk.tile(group)?.querySelector(".face[data-media]"));

/** @param {string[]} wanted the private calls to be heard */
export function hearLines(wanted) {
  if (wanted.join() === lines.join()) return;
  lines = wanted;
  apply();
}

function apply() {
  const { monitor, muted, volumes } = levels;
  const selected = new Set(desk.selected());
  /** @type {Map<string, number>} */
  const gains = new Map(lines.map((line) => [line, 1]));
  const unselected = gainOf(lines.length > 0 ? Math.min(monitor, DUCKED) : monitor);
  for (const group of desk.groups()) {
    const volume = volumes.get(group) ?? FULL;
    if (!muted.has(group)) gains.set(group, gainOf(volume) * (selected.has(group) ? 1 : unselected));
    const tile = desk.tile(group);
    tile?.querySelector("[data-mute]")?.setAttribute("aria-pressed", String(muted.has(group)));
    const slider = tile?.querySelector("[data-volume]");
    if (slider instanceof HTMLInputElement) slider.valueAsNumber = volume;
  }
  monitorSlider.valueAsNumber = monitor;
  speaker.tune(gains, ownHolders());
}

/** @param {(present: Levels) => unknown} edit made to this page's levels, and to the account's */
function change(edit) {
  edit(levels);
  apply();
  editPreference(PREFERENCE, (stored) => {
    const present = levelsFrom(stored);
    edit(present);
    return { monitor_volume: present.monitor, muted: [...present.muted], volumes: Object.fromEntries(present.volumes) };
  }).catch(() => desk.say("The volumes could not be saved, and last only until this page is closed."));
}

/**
 * @param {unknown} value
 * @returns {value is number}
 */
function isVolume(value) {
  return typeof value === "number" && value > 0 && value <= FULL;
}

/**
 * @param {any} stored
 * @returns {Levels}
 */
function levelsFrom(stored) {
  return {
    monitor: isVolume(stored?.monitor_volume) ? stored.monitor_volume : 40,
    muted: new Set(Array.isArray(stored?.muted) ? stored.muted.map(String) : []),
    volumes: new Map(Object.entries(stored?.volumes ?? {}).filter(([, volume]) => isVolume(volume))),
  };
}

/**
 * @param {Event} event
 * @param {string} control
 * @returns {string | undefined} the group whose control the event is on
 */
function groupOf({ target }, control) {
  return (target instanceof Element && target.closest(control)?.closest("[data-group]")?.getAttribute("data-group")) || undefined;
}

/**
 * @param {Event} event
 * @returns {((present: Levels) => unknown) | undefined} the edit, if the event is on one of the sliders
 */
function sliderEdit(event) {
  const group = groupOf(event, "[data-volume]");
  const volume = /** @type {HTMLInputElement} */ (event.target).valueAsNumber;
  if (event.target === monitorSlider) return (present) => (present.monitor = volume);
  return group ? ({ volumes }) => (volume === FULL ? volumes.delete(group) : volumes.set(group, volume)) : undefined;
}

export async function startVolumes() {
  levels = levelsFrom(await loadPreference(PREFERENCE).catch(() => desk.say("Your volumes could not be loaded, so every group is heard.")));
  document.addEventListener("click", (event) => {
    const group = groupOf(event, "[data-mute]");
    if (!group) return;
    const wasMuted = levels.muted.has(group);
    change(({ muted }) => (wasMuted ? muted.delete(group) : muted.add(group)));
  });
  document.addEventListener("input", (event) => {
    const edit = sliderEdit(event);
    if (!edit) return;
    edit(levels);
    apply();
  });
  document.addEventListener("change", (event) => {
    const edit = sliderEdit(event);
    if (edit) change(edit);
  });
  desk.on("groups", apply);
  desk.on("selection", apply);
  watchWindows(apply);
  apply();
}
