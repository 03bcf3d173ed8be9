// The floor holders of every desk in this browser, so that a second window does not play a
// dispatcher's own voice back.

import { desk } from "../desk/api.js";

const MOST_OTHERS = 16;

/** @type {string[]} */
let others = [];

export const ownHolders = () => [desk.holder(), ...others];

/** @param {() => void} changed */
export function watchOwnHolders(changed) {
  const windows = new BroadcastChannel("floorwatch.holders");
  /** @param {boolean} answerWanted */
  const announce = (answerWanted) => windows.postMessage({ holder: desk.holder(), answerWanted });
  windows.onmessage = ({ data: { holder, answerWanted } }) => {
    others = [holder, ...others.filter((other) => other !== holder)].slice(0, MOST_OTHERS);
    if (answerWanted) announce(false);
    changed();
  };
  desk.on("holder", () => {
    announce(true);
    changed();
  });
  announce(true);
}
