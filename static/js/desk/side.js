// The side panel's tabs. A view is a row of sideViews in side.templ, and a script that follows sideChanged.

import { closest, find, findAll } from "../dom.js";
import { Signal } from "../signal.js";

const panel = find(".side-views", HTMLElement);

/** Fires with the id of the view that has come into sight. @type {Signal<string>} */
export const sideChanged = new Signal();

/** @param {string} id */
export function showSide(id) {
  for (const tab of findAll("[data-side-tab]", panel)) tab.ariaSelected = String(tab.dataset.sideTab === id);
  for (const part of findAll("[data-side]", panel)) part.hidden = part.dataset.side !== id;
  sideChanged.emit(id);
}

panel.addEventListener("click", (event) => {
  const id = closest(event, "[data-side-tab]")?.dataset.sideTab;
  if (id) showSide(id);
});
