// An emergency alarms the whole network, so its press counts only once it is shown to be meant.

import { say } from "./hint.js";

/** The hold is counted in steps, so that a stalled page cannot make a long press of a short one. */
const step = 200;
const steps = 5;
/** A pedal that only taps confirms with a second press: later than a bounce, and while the question still shows. */
const confirmAfter = 400;
const confirmWithin = 4000;

let timer = 0;
let asked = { groups: "", at: -Infinity };

/** @param {string[] | null} groups */
function show(groups) {
  for (const place of document.querySelectorAll(".tile, #talkbar")) {
    place.toggleAttribute("data-arming", groups !== null && (place.id === "talkbar" || groups.includes(place.getAttribute("data-group") ?? "")));
  }
}

/** @returns {boolean} whether a hold was under way */
export function disarm() {
  if (!timer) return false;
  clearInterval(timer);
  timer = 0;
  show(null);
  return true;
}

/**
 * @param {string[]} groups
 * @param {boolean} mayConfirm a second press does as well as a hold
 * @param {() => void} start
 */
export function arm(groups, mayConfirm, start) {
  disarm();
  const since = performance.now() - asked.at;
  const go = () => {
    disarm();
    asked.at = -Infinity;
    start();
  };
  if (mayConfirm && asked.groups === groups.join() && since > confirmAfter && since < confirmWithin) {
    go();
    return;
  }
  asked = { groups: groups.join(), at: performance.now() };
  let left = steps;
  timer = setInterval(() => --left === 0 && go(), step);
  show(groups);
  say("Keep holding to start an emergency.");
}
