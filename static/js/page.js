// The life of a page's content. Alone, it starts once; inside the desk it comes and goes many times,
// so whatever its script starts must end with the signal that it was given.

import { findAll } from "./dom.js";

/** Holds the content, and stays the same element as pages come and go. Only a dispatcher's desk has it in the document. */
export const page = findAll(".page")[0] ?? document.createElement("div");
export const inDesk = page.closest(".desk") !== null;

/** Asks the console to leave the desk out of a page. */
export const contentOnly = { "Floorwatch-Content": "only" };

/** @type {Map<string, (signal: AbortSignal) => void>} */
const starters = new Map();
let stay = new AbortController();

/**
 * @param {string} selector marks the pages that the script belongs to
 * @param {(signal: AbortSignal) => void} start
 */
export function whenShown(selector, start) {
  starters.set(selector, start);
  if (page.querySelector(selector)) start(stay.signal);
}

/** @param {Node[]} content */
export function replacePage(content) {
  stay.abort();
  stay = new AbortController();
  page.ariaBusy = null;
  page.replaceChildren(...content);
  for (const [selector, start] of starters) {
    if (page.querySelector(selector)) start(stay.signal);
  }
}

/** @param {string} href is followed as a link in the page would be */
export function follow(href) {
  const link = page.appendChild(Object.assign(document.createElement("a"), { href }));
  link.click();
  link.remove();
}

export function scrollToTop() {
  (inDesk ? page.parentElement : window)?.scrollTo(0, 0);
}
