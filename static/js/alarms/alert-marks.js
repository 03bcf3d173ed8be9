// Marks the tile of each group on which an emergency alert is active.

import { findAll } from "../dom.js";
import { link } from "../live.js";
import { facesChanged, tiles } from "../tiles.js";

/** @type {Set<string>} */
let alerted = new Set();

/** @param {string[]} groups */
function mark(groups) {
  for (const group of groups) {
    const tile = tiles.get(group);
    if (!tile || !(alerted.has(group) || tile.hasAttribute("data-alert"))) continue;
    tile.querySelector(".alert-mark")?.remove();
    const badge = document.querySelector("[data-alerted] .alert-mark");
    if (tile.toggleAttribute("data-alert", alerted.has(group)) && badge) tile.querySelector(".state")?.after(badge.cloneNode(true));
  }
}

link.posted.on((board) => {
  if (board !== "alarms") return;
  const former = alerted;
  alerted = new Set(findAll("[data-alerted]")[0]?.dataset.alerted?.split(","));
  mark([...former, ...alerted]);
});
// A new rendering of a face comes without the mark.
facesChanged.on(mark);
