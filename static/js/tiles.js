// Keeps a tile for each group, on the desk and on the wall.

import { showTimes } from "./clock.js";
import { find, findAll, fromTemplate, parse, patch } from "./dom.js";
import { link } from "./live.js";
import { Signal } from "./signal.js";

export const grid = find("#tiles", HTMLElement);

/** The tiles by group, in configured order. */
export const tiles = new Map(findAll(".tile", grid).map((tile) => [tile.dataset.group ?? "", tile]));

/** Fires after each snapshot, which may have added or removed groups. New tiles are last in the grid. */
export const groupsChanged = new Signal();

/** Fires with the groups whose faces have just changed. @type {Signal<string[]>} */
export const facesChanged = new Signal();

/**
 * A private call is pressed and heard as a group is, and its card stands in for a face.
 * @param {string} group
 */
export const isLine = (group) => /^call:\d+$/.test(group);

/** @param {string} group */
export function faceOf(group) {
  const face = tiles.get(group)?.firstElementChild ?? (isLine(group) && document.querySelector(`.call[data-line="${group}"]`));
  return face instanceof HTMLElement ? face : null;
}

/** @param {string} group */
export function nameOf(group) {
  return faceOf(group)?.querySelector("h2")?.textContent ?? group;
}

/** @param {HTMLElement} fresh */
function showFace(fresh) {
  const group = fresh.dataset.face ?? "";
  showTimes(fresh);
  const present = faceOf(group);
  if (present) {
    patch(present, fresh);
  } else {
    const tile = fromTemplate("#tile-shell");
    tile.dataset.group = group;
    tile.prepend(fresh);
    tiles.set(group, grid.appendChild(tile));
  }
  return group;
}

/** @param {string[]} groups */
function keepOnly(groups) {
  const former = new Map(tiles);
  tiles.clear();
  for (const group of groups) {
    const tile = former.get(group);
    if (tile) tiles.set(group, tile);
    former.delete(group);
  }
  for (const tile of former.values()) tile.remove();
}

link.updated.on(({ faces, full }) => {
  if (!faces) return;
  const groups = findAll(".face", parse(faces.join(""))).map(showFace);
  if (full) {
    keepOnly(groups);
    groupsChanged.emit();
  }
  facesChanged.emit(groups);
});
