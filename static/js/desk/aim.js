// Traffic can put one control where another was. A click that was meant for the former does nothing.

import { tick } from "../clock.js";
import { closest, findAll } from "../dom.js";
import { say } from "./hint.js";

/** The controls that come and go with the traffic. */
const shifting = ".alarms :is(a, button), [data-cancel], [data-power], #recent [data-play], .face a";
const clickable = "button, a[href], .face";
/** How long a hand goes on with what the eye told it. */
export const reactionTime = 600;
/** A hand at rest wanders by this many pixels. */
const tremor = 4;

/** Where the mouse was last brought, and what was there. @type {{x: number, y: number, meaning: string} | null} */
let aim = null;
/** What came under the mouse just as it moved. */
let intruder = { meaning: "", until: 0 };
/** A finger cannot hover, so the screen's recent past stands in for its aim. @type {{at: number, places: [DOMRect, string][]}[]} */
let glances = [];
let byTouch = matchMedia("(pointer: coarse)").matches;
let meantForAnother = false;

/** @param {EventTarget | null} target */
function meaningOf(target) {
  const control = target instanceof Element ? target.closest(clickable) : null;
  return control instanceof HTMLElement ? `${control.id} ${JSON.stringify(control.dataset)} ${control.matches("a")}` : "";
}

/** @param {PointerEvent} event */
function takeAim({ clientX: x, clientY: y, target }) {
  if (aim?.meaning && Math.hypot(x - aim.x, y - aim.y) <= tremor) return;
  const meaning = meaningOf(target);
  if (aim?.meaning && meaning !== aim.meaning && meaning === meaningOf(document.elementFromPoint(aim.x, aim.y))) {
    intruder = { meaning, until: performance.now() + reactionTime };
  }
  aim = { x, y, meaning };
}

/** @param {PointerEvent} event */
function missesByMouse(event) {
  takeAim(event);
  const meaning = meaningOf(event.target);
  return meaning !== aim?.meaning || (meaning === intruder.meaning && performance.now() < intruder.until);
}

/** @param {PointerEvent} event */
function missesByTouch({ clientX: x, clientY: y, target }) {
  const meaning = meaningOf(target);
  return glances.some(({ places }) => places.some(([box, was]) => was !== meaning && x >= box.left && x < box.right && y >= box.top && y < box.bottom));
}

/** @param {HTMLElement} control */
function isInSight(control) {
  const box = control.getBoundingClientRect();
  return box.bottom < innerHeight && control.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2));
}

tick.on(() => {
  if (!byTouch) return;
  const at = performance.now();
  glances = glances.filter((glance) => at - glance.at < reactionTime);
  glances.push({ at, places: findAll(shifting).filter(isInSight).map((control) => [control.getBoundingClientRect(), meaningOf(control)]) });
});

/** Whatever the dispatcher's own hand changes is no surprise. */
function forget() {
  aim = null;
  intruder.until = 0;
  glances = [];
}

addEventListener("pointermove", (event) => event.pointerType === "touch" || takeAim(event), true);
addEventListener("pointerdown", (event) => {
  byTouch = event.pointerType === "touch";
  meantForAnother = byTouch ? missesByTouch(event) : missesByMouse(event);
}, true);
addEventListener("wheel", forget, { capture: true, passive: true });
addEventListener("pointercancel", forget, true);

addEventListener("click", (event) => {
  forget();
  // A click without a count came from the keyboard, and the focus follows its control.
  if (event.detail === 0 || !closest(event, shifting)) return;
  const isRepeat = event.detail > 1 && !closest(event, "[data-play]");
  if (!meantForAnother && !isRepeat) return;
  event.preventDefault();
  event.stopPropagation();
  if (meantForAnother) say("That changed as you reached for it, so nothing was done. Look, and press again.");
}, true);
