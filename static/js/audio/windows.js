// The desks of one account in this browser. One of them plays, and none plays another's voice back.
// Each must keep saying that it can play, so that one which closes, hangs or goes deaf is replaced.

import { desk } from "../desk/api.js";
import { link } from "../live.js";
import { speaker } from "./speaker.js";

const MOST_OTHERS = 16;
const CLAIM_LASTS_MS = 3000;

/**
 * @typedef {object} Desk
 * @property {number} id
 * @property {string} holder
 * @property {number | null} claim the highest plays; null from a window that cannot
 */

const id = Math.random();
/** The window last used has the sound, since its selection and mutes are the ones meant. Until one is, the oldest has. */
let claim = -performance.timeOrigin;
/** @type {(Desk & {heardAt: number})[]} */
let others = [];

export const ownHolders = () => [desk.holder(), ...others.map(({ holder }) => holder)];

const canPlay = () => link.up && speaker.ready;

function playsElsewhere() {
  return others.some((other) => other.claim !== null && performance.now() - other.heardAt < CLAIM_LASTS_MS &&
    (!canPlay() || (other.claim - claim || other.id - id) > 0));
}

/** @param {() => void} holdersChanged */
export function watchWindows(holdersChanged) {
  const { base, user } = document.body.dataset;
  const windows = new BroadcastChannel(`floorwatch.windows ${base} ${user}`);
  const announce = () => {
    windows.postMessage({ id, holder: desk.holder(), claim: canPlay() ? claim : null });
    speaker.leaveToAnother(playsElsewhere());
  };
  windows.onmessage = (/** @type {MessageEvent<Desk>} */ { data }) => {
    const known = others.find((other) => other.id === data.id);
    others = [{ ...data, heardAt: performance.now() }, ...others.filter((other) => other !== known)].slice(0, MOST_OTHERS);
    if (known) speaker.leaveToAnother(playsElsewhere());
    else announce();
    if (known?.holder !== data.holder) holdersChanged();
  };
  desk.on("holder", () => {
    announce();
    holdersChanged();
  });
  // By the console's heartbeat, since a hidden tab's timers may run only once a minute.
  link.updated.on(({ clock }) => clock && announce());
  speaker.addEventListener("change", announce);
  for (const gesture of ["pointerdown", "keydown"]) {
    addEventListener(gesture, () => {
      claim = Date.now();
      if (others.length > 0) announce();
    }, { capture: true });
  }
  addEventListener("pagehide", () => windows.postMessage({ id, holder: "", claim: null }));
  announce();
}
