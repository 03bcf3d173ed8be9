// Lists who is talking, for while a page covers the tiles.

import { find, findAll, patchChildren, setText } from "../dom.js";
import { faceOf, facesChanged, groupsChanged, tiles } from "../tiles.js";
import { selected } from "./selection.js";

const mostRows = 3;

/** The talkers of each group that has any, oldest turn first. @type {Map<string, Element[]>} */
const talkers = new Map();

/** @param {string} group */
function rank(group) {
  return faceOf(group)?.dataset.urgency !== "none" ? 0 : selected().includes(group) ? 1 : 2;
}

/** @param {Element[]} name copied with its ID, by which it is told from its like */
function words(name) {
  const place = Object.assign(document.createElement("span"), { className: "clip keep-end" });
  place.append(...name.map((part) => part.cloneNode(true)));
  return place;
}

/** @param {HTMLElement} list */
function show(list) {
  const rows = [...talkers].sort(([a], [b]) => rank(a) - rank(b)).flatMap(([group, names]) => names.map((name) => ({ group, name })));
  const fresh = document.createDocumentFragment();
  for (const { group, name } of rows.slice(0, mostRows)) {
    const row = fresh.appendChild(document.createElement("li"));
    row.dataset.urgency = faceOf(group)?.dataset.urgency;
    row.append(words([name]), words(findAll("h2 bdi", tiles.get(group))));
  }
  patchChildren(list, fresh);
  setText(find("#talking-more", HTMLElement), rows.length > mostRows ? `· ${rows.length - mostRows} more` : "");
}

for (const list of findAll("#talking")) {
  groupsChanged.on(() => [...talkers.keys()].forEach((group) => tiles.has(group) || talkers.delete(group)));
  facesChanged.on((groups) => {
    for (const group of groups) {
      const names = findAll(".talker:not(.last) .lead bdi", tiles.get(group));
      if (names.length > 0) talkers.set(group, names);
      else talkers.delete(group);
    }
    show(list);
  });
}
