// Keeps #recent, the list of ended bursts, newest first.

import { find, findAll, parse, patch } from "./dom.js";
import { link } from "./live.js";

const mostRows = 50;
const list = find("#recent", HTMLElement);

link.updated.on(({ recent, full }) => {
  if (full) list.replaceChildren();
  if (!recent) return;
  for (const row of findAll("li", parse(recent.slice(-mostRows).join("")))) {
    // Ids rise as bursts start, so this is the order of the times shown, and of history.
    const next = findAll("li", list).find((other) => Number(other.dataset.burst) <= Number(row.dataset.burst));
    if (next && next.dataset.burst === row.dataset.burst) patch(next, row);
    else list.insertBefore(row, next ?? null);
  }
  while (list.children.length > mostRows) list.lastElementChild?.remove();
});
