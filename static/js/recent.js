// Keeps #recent, the list of ended bursts, newest first.

import { find, findAll, parse, patch } from "./dom.js";
import { link } from "./live.js";

const mostRows = 50;
const list = find("#recent", HTMLElement);

link.updated.on(({ recent, full }) => {
  if (full) list.replaceChildren();
  if (!recent) return;
  for (const row of findAll("li", parse(recent.slice(-mostRows).join("")))) {
    const known = list.querySelector(`[data-burst="${row.dataset.burst}"]`);
    if (known) patch(known, row);
    else list.prepend(row);
  }
  while (list.children.length > mostRows) list.lastElementChild?.remove();
});
