// The line of words under the chips.

import { Signal } from "../signal.js";

const showFor = 6000;
let said = { text: "", until: 0 };

export const hintChanged = new Signal();

/** @param {string} text shown in the talk bar for a few seconds */
export function say(text) {
  said = { text, until: performance.now() + showFor };
  hintChanged.emit();
}

export function lastSaid() {
  return performance.now() < said.until ? said.text : "";
}
