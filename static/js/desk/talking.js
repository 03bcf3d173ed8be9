// Lists who is talking, for while a page covers the tiles.

import { find, findAll, patchChildren, setText } from "../dom.js";
import { faceOf, facesChanged, groupsChanged, nameOf, tiles } from "../tiles.js";
import { selected } from "./selection.js";

const mostRows = 3;

/** The talkers of each group that has any, oldest turn first. @type {Map<string, string[]>} */
const talkers = new Map();

/** @param {string} group */
function rank(group) {
  return faceOf(group)?.dataset.urgency !== "none" ? 0 : selected().includes(group) ? 1 : 2;
}

/** @param {string} textContent */
function words(textContent) {
  return Object.assign(document.createElement("bdi"), { className: "clip", textContent });
}

/** @param {HTMLElement} list */
function show(list) {
  const rows = [...talkers].sort(([a], [b]) => rank(a) - rank(b)).flatMap(([group, names]) => names.map((name) => ({ group, name })));
  const fresh = document.createDocumentFragment();
  for (const { group, name } of rows.slice(0, mostRows)) {
    const row = fresh.appendChild(document.createElement("li"));
    row.dataset.urgency = faceOf(group)?.dataset.urgency;
    row.append(words(name), words(nameOf(group)));
  }
  patchChildren(list, fresh);
  setText(find("#talking-more", HTMLElement), rows.length > mostRows ? `· ${rows.length - mostRows} more` : "");
}

for (const list of findAll("#talking")) {
  groupsChanged.on(() => [...talkers.keys()].forEach((group) => tiles.has(group) || talkers.delete(group)));
  facesChanged.on((groups) => {
    for (const group of groups) {
      const names = findAll(".talker:not(.last) .lead", tiles.get(group)).map((lead) => lead.textContent);
      if (names.length > 0) talkers.set(group, names);
      else talkers.delete(group);
    }
    show(list);
  });
}
