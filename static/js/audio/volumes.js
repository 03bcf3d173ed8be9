// How loud each group is, as the tiles show it and the account remembers it.

import { desk } from "../desk/api.js";
import { loadPreference, savePreference } from "../preferences.js";
import { ownHolders, watchOwnHolders } from "./holders.js";
import { speaker } from "./speaker.js";

const PREFERENCE = "audio";
const FULL = 100;

/** @type {Map<string, number>} Only those below full. */
const volumes = new Map();
/** @type {Set<string>} */
const muted = new Set();
let monitorVolume = 40;

const monitorSlider = /** @type {HTMLInputElement} */ (document.getElementById("monitor-volume"));

/**
 * The square follows the ear better than the plain number: half way is 12 dB down.
 * @param {number} volume
 */
const gainOf = (volume) => (volume / FULL) ** 2;

/** @param {string} group */
export const hasSpeech = (group) => Boolean(desk.tile(group)?.querySelector(".face[data-media]"));

function apply() {
  const selected = new Set(desk.selected());
  /** @type {Map<string, number>} */
  const gains = new Map();
  for (const group of desk.groups()) {
    const volume = volumes.get(group) ?? FULL;
    if (!muted.has(group)) gains.set(group, gainOf(volume) * (selected.has(group) ? 1 : gainOf(monitorVolume)));
    const tile = desk.tile(group);
    tile?.querySelector("[data-mute]")?.setAttribute("aria-pressed", String(muted.has(group)));
    const slider = tile?.querySelector("[data-volume]");
    if (slider instanceof HTMLInputElement) slider.valueAsNumber = volume;
  }
  monitorSlider.valueAsNumber = monitorVolume;
  speaker.tune(gains, ownHolders());
}

function save() {
  const levels = { monitor_volume: monitorVolume, muted: [...muted], volumes: Object.fromEntries(volumes) };
  savePreference(PREFERENCE, levels).catch(() => desk.say("The volumes could not be saved, and last only until this page is closed."));
}

/**
 * @param {unknown} value
 * @returns {value is number}
 */
function isVolume(value) {
  return typeof value === "number" && value > 0 && value <= FULL;
}

async function load() {
  const saved = /** @type {Record<string, unknown> | null} */ (await loadPreference(PREFERENCE));
  if (isVolume(saved?.monitor_volume)) monitorVolume = saved.monitor_volume;
  if (Array.isArray(saved?.muted)) saved.muted.forEach((group) => muted.add(String(group)));
  for (const [group, volume] of Object.entries(saved?.volumes ?? {})) {
    if (isVolume(volume)) volumes.set(group, volume);
  }
}

/**
 * @param {Event} event
 * @param {string} control
 * @returns {string | undefined} the group whose control the event is on
 */
function groupOf({ target }, control) {
  return (target instanceof Element && target.closest(control)?.closest("[data-group]")?.getAttribute("data-group")) || undefined;
}

export async function startVolumes() {
  await load().catch(() => desk.say("Your volumes could not be loaded, so every group is heard."));
  document.addEventListener("click", (event) => {
    const group = groupOf(event, "[data-mute]");
    if (!group) return;
    if (!muted.delete(group)) muted.add(group);
    apply();
    save();
  });
  document.addEventListener("input", (event) => {
    const group = groupOf(event, "[data-volume]");
    const volume = /** @type {HTMLInputElement} */ (event.target).valueAsNumber;
    if (event.target === monitorSlider) monitorVolume = volume;
    else if (!group) return;
    else if (volume === FULL) volumes.delete(group);
    else volumes.set(group, volume);
    apply();
  });
  document.addEventListener("change", (event) => {
    if (event.target === monitorSlider || groupOf(event, "[data-volume]")) save();
  });
  desk.on("groups", apply);
  desk.on("selection", apply);
  watchOwnHolders(apply);
  apply();
}
