// Keeps the alarms and the recent bursts still while the pointer is among them.

import { closest, find, findAll } from "../dom.js";
import { link } from "../live.js";

/** A pointer that has rested so long was left there, and is aiming at nothing. */
const parked = 15000;
const afterTouch = 2000;

/**
 * @param {HTMLElement} area
 * @param {(event: PointerEvent) => void} hold
 * @param {() => void} letGo
 */
function whilePointedAt(area, hold, letGo) {
  let timer = 0;
  const follow = (/** @type {PointerEvent} */ event) => {
    clearTimeout(timer);
    timer = setTimeout(letGo, event.pointerType === "touch" ? afterTouch : parked);
    hold(event);
  };
  area.addEventListener("pointermove", follow);
  area.addEventListener("pointerdown", follow);
  area.addEventListener("pointerleave", (event) => event.pointerType === "touch" || letGo());
}

const board = find('.desk-side [data-board="alarms"]', HTMLElement);
const cards = () => findAll("li.alarm", board);

/** The height of each card's place, in the order that is being held. @type {Map<string | undefined, number> | null} */
let places = null;

function freeAlarms() {
  places = null;
  for (const gap of findAll(".alarm-gap", board)) gap.remove();
  for (const card of cards()) card.style.order = card.style.minHeight = "";
}

/** New alarms go below those that are there, and one that has gone leaves a gap. */
function keepAlarms() {
  const list = board.querySelector("ol");
  if (!places || !list) {
    freeAlarms();
    return;
  }
  const present = new Map(cards().map((card) => [card.dataset.key, card]));
  const fresh = cards().filter((card) => !places?.has(card.dataset.key));
  for (const card of fresh) places.set(card.dataset.key, card.getBoundingClientRect().height);
  for (const [order, [key, height]] of [...places].entries()) {
    const item = present.get(key) ?? list.appendChild(Object.assign(document.createElement("li"), { className: "alarm-gap", ariaHidden: "true" }));
    item.style.order = String(order);
    item.style.minHeight = `${height}px`;
  }
  // Stillness must never hide a new alarm.
  if (fresh.some((card) => card.getBoundingClientRect().bottom > list.getBoundingClientRect().bottom + 1)) freeAlarms();
}

whilePointedAt(board, () => {
  places ??= new Map(cards().map((card) => [card.dataset.key, card.getBoundingClientRect().height]));
}, freeAlarms);
link.posted.on((name) => name === "alarms" && keepAlarms());

const recent = find("#recent", HTMLElement);

/** The row under the pointer, and where it is on the screen. @type {{row: HTMLElement, top: number} | null} */
let anchor = null;

function freeRecent() {
  anchor = null;
  if (recent.dataset.held === "top") recent.scrollTop = 0;
  delete recent.dataset.held;
}

/** Newer rows are scrolled out of sight above. */
function keepRecent() {
  const shift = anchor?.row.isConnected ? anchor.row.getBoundingClientRect().top - anchor.top : 0;
  if (Math.abs(shift) < 1) return;
  recent.dataset.held ??= recent.scrollTop === 0 ? "top" : "";
  recent.scrollTop += shift;
}

whilePointedAt(recent, (event) => {
  const row = closest(event, "li");
  anchor = row && { row, top: row.getBoundingClientRect().top };
}, freeRecent);
for (const type of ["wheel", "pointercancel"]) {
  recent.addEventListener(type, () => {
    anchor = null;
    if (recent.dataset.held) recent.dataset.held = "";
  }, { passive: true });
}
link.updated.on(() => anchor && queueMicrotask(keepRecent));
