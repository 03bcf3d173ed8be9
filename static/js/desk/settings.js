// What the account keeps for the desk. It comes with the page, so the right keys work from the first moment.

import { find } from "../dom.js";
import { editPreference } from "../preferences.js";
import { inWords } from "../request.js";
import { Signal } from "../signal.js";
import { say } from "./hint.js";

/** @typedef {{id: string, name: string, groups: string[]}} Tab */

/**
 * @typedef {object} Settings
 * @property {Tab[]} tabs
 * @property {Record<string, string>} keys those that differ from the usual ones, by action; "" means none
 * @property {boolean} toggle
 * @property {number} toggleSeconds
 */

/**
 * @param {any} tab
 * @returns {tab is Tab}
 */
function isTab(tab) {
  return typeof tab?.id === "string" && typeof tab.name === "string" && Array.isArray(tab.groups);
}

/**
 * Anything can be stored through the API, so nothing about its shape is trusted.
 * @param {any} stored
 * @returns {Settings}
 */
function settingsFrom(stored) {
  return {
    tabs: Array.isArray(stored?.tabs) ? stored.tabs.filter(isTab) : [],
    keys: Object.fromEntries(Object.entries(stored?.keys ?? {}).filter(([, code]) => typeof code === "string")),
    toggle: stored?.toggle === true,
    toggleSeconds: stored?.toggleSeconds > 0 && stored.toggleSeconds <= 120 ? stored.toggleSeconds : 30,
  };
}

/** Another window's changes come only with the next load, so that no key changes under a dispatcher's hand. */
export const settings = settingsFrom(JSON.parse(find(".desk", HTMLElement).dataset.settings || "null"));

export const settingsChanged = new Signal();

/** @param {(present: Settings) => Partial<Settings>} change applied to this page's settings, and to the account's */
export function changeSettings(change) {
  Object.assign(settings, change(settings));
  settingsChanged.emit();
  editPreference("desk", (stored) => {
    const present = settingsFrom(stored);
    return { ...present, ...change(present) };
  }).catch((error) => say(`The change was not saved with your account. ${inWords(error)}`));
}
