// The groups that the talk bar speaks to. Only a click or a key changes them.

import { closest, find } from "../dom.js";
import { Signal } from "../signal.js";
import { grid, groupsChanged, tiles } from "../tiles.js";

const storageKey = `floorwatch.selection.${document.body.dataset.user}`;
const selectable = document.getElementById("talkbar") !== null;

/** @type {string[]} */
let selection = [];

/** The private call that may be selected in place of groups, never beside them. */
let line = "";

/** @param {string} id "" for none */
export function offerLine(id) {
  line = id;
}

export const selectionChanged = new Signal();

export function selected() {
  return [...selection];
}

/** @param {string[]} groups */
export function select(groups) {
  if (!selectable) return;
  const wanted = new Set(groups);
  selection = [...tiles.keys()].filter((group) => wanted.has(group));
  for (const [group, tile] of tiles) {
    tile.toggleAttribute("data-selected", wanted.has(group));
    find(".tile-check", HTMLElement, tile).ariaChecked = String(wanted.has(group));
  }
  if (line && wanted.has(line) && selection.length === 0) selection = [line];
  else localStorage.setItem(storageKey, selection.join(" "));
  selectionChanged.emit();
}

/** @param {string} group */
export function toggleSelected(group) {
  select(selection.includes(group) ? selection.filter((other) => other !== group) : [...selection, group]);
}

grid.addEventListener("click", (event) => {
  const group = closest(event, ".tile")?.dataset.group;
  if (!group) return;
  if (closest(event, ".tile-check")) toggleSelected(group);
  else if (!closest(event, ".face") || closest(event, "a")) return;
  else if (event.ctrlKey || event.metaKey || event.shiftKey) toggleSelected(group);
  else select([group]);
});

groupsChanged.on(() => select(selection));
select(localStorage.getItem(storageKey)?.split(" ") ?? [...tiles.keys()].slice(0, 1));
