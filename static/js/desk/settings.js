// What the account keeps for the desk. It comes with the page, so the right keys work from the first moment.

import { find } from "../dom.js";
import { savePreference } from "../preferences.js";
import { inWords } from "../request.js";
import { Signal } from "../signal.js";
import { say } from "./hint.js";

/** @typedef {{id: string, name: string, groups: string[]}} Tab */

/** Anything can be stored through the API, so nothing about its shape is trusted. */
const stored = JSON.parse(find(".desk", HTMLElement).dataset.settings || "null") ?? {};

/**
 * @param {any} tab
 * @returns {tab is Tab}
 */
function isTab(tab) {
  return typeof tab?.id === "string" && typeof tab.name === "string" && Array.isArray(tab.groups);
}

export const settings = {
  /** @type {Tab[]} */
  tabs: Array.isArray(stored.tabs) ? stored.tabs.filter(isTab) : [],
  /** The keys that differ from the usual ones, by action; "" means none. @type {Record<string, string>} */
  keys: Object.fromEntries(Object.entries(stored.keys ?? {}).filter(([, code]) => typeof code === "string")),
  toggle: stored.toggle === true,
  /** @type {number} */
  toggleSeconds: stored.toggleSeconds > 0 && stored.toggleSeconds <= 120 ? stored.toggleSeconds : 30,
};

export const settingsChanged = new Signal();

/** @param {Partial<typeof settings>} change */
export function changeSettings(change) {
  Object.assign(settings, change);
  settingsChanged.emit();
  savePreference("desk", settings).catch((error) => say(`The change was not saved with your account. ${inWords(error)}`));
}
