// Settings that are kept with the account.

import { request } from "./request.js";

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
 * @param {string} key
 * @param {unknown} value
 */
export async function savePreference(key, value) {
  const saved = saving.then(() => request("PUT", `api/v1/preferences/${key}`, value));
  saving = saved.catch(() => {});
  await saved;
}
