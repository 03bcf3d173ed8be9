// What the desk offers to the scripts that add sound and alarms to it.

import { link } from "../live.js";
import { Signal } from "../signal.js";
import { faceOf, facesChanged, groupsChanged, tiles } from "../tiles.js";
import { say } from "./hint.js";
import { addKey } from "./keys.js";
import { selected, selectionChanged } from "./selection.js";
import { beforeRelease, onAir, outcomeChanged, pressed } from "./talk.js";

/** Fires when groups come or go, and when one gains or loses its media. */
const groupsOrMedia = new Signal();
/** @type {Map<string, boolean | undefined>} */
const hadMedia = new Map();

groupsChanged.on(() => groupsOrMedia.emit());
facesChanged.on((groups) => {
  let changed = false;
  for (const group of groups) {
    const hasMedia = faceOf(group)?.hasAttribute("data-media");
    changed ||= hasMedia !== hadMedia.get(group);
    hadMedia.set(group, hasMedia);
  }
  if (changed) groupsOrMedia.emit();
});

const signals = { groups: groupsOrMedia, selection: selectionChanged, holder: link.changed, press: pressed, outcome: outcomeChanged };

export const desk = {
  groups: () => [...tiles.keys()],
  selected,
  onAir,
  /** The console's name for this page's leases, or "" without a link. */
  holder: () => (link.up ? link.holder : ""),
  /** @param {string} group */
  tile: (group) => tiles.get(group),
  /**
   * @param {keyof typeof signals} name
   * @param {(outcome: import("../live.js").Outcome) => void} listener only "outcome" passes a value
   */
  on(name, listener) {
    /** @type {{on(listener: (value: any) => void): void}} */
    const signal = signals[name];
    signal.on(listener);
  },
  beforeRelease,
  /** @param {Int16Array<ArrayBuffer>} samples 16 kHz mono, at most 8192 of them */
  sendSpeech: (samples) => link.sendBinary(samples),
  addKey,
  say,
};
