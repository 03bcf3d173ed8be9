// Settings that are kept with the account.

import { request } from "./request.js";

/** @typedef {(stored: any) => unknown} Edit gives the value to store */

/** @type {Map<string, Edit[]>} */
const unsaved = new Map();
/** Saves go one at a time, so that an older value never lands last. @type {Promise<unknown>} */
let saving = Promise.resolve();

/**
 * @param {string} key
 * @returns {Promise<any>} null if nothing is stored
 */
export async function loadPreference(key) {
  return (await request("GET", `api/v1/preferences/${key}`)).json();
}

/**
 * Makes an edit to what is stored now, rather than storing this page's copy: another window may
 * have changed it since. An edit that fails is made again with the next, so it must bear repeating.
 * @param {string} key
 * @param {Edit} edit
 */
export async function editPreference(key, edit) {
  const saved = saving.then(async () => {
    const edits = [...(unsaved.get(key) ?? []), edit];
    unsaved.set(key, edits);
    const value = edits.reduce((edited, next) => next(edited), await loadPreference(key));
    await request("PUT", `api/v1/preferences/${key}`, value);
    unsaved.delete(key);
  });
  saving = saved.catch(() => {});
  await saved;
}
