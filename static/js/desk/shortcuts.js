// The desk's own actions and their usual keys.

import { findAll } from "../dom.js";
import { link } from "../live.js";
import { say } from "./hint.js";
import { showKeys } from "./keys-dialog.js";
import { addKey, otherKey } from "./keys.js";
import { showTiles } from "./pages.js";
import { select, selected, toggleSelected } from "./selection.js";
import { endSearch, shownGroups, startSearch, stepTab } from "./tabs.js";
import { down, targets } from "./talk.js";

const levels = findAll(".talkbar-keys button:not([data-forbidden])").map((button) => button.dataset.level);

// An emergency has no key until the dispatcher gives it one: a stray finger would alarm the whole network.
for (const [level, label, code] of [
  ["normal", "Talk to the selected groups", "Space"],
  ["priority", "Talk with priority", "KeyP"],
  ["emergency", "Talk in an emergency", ""],
]) {
  if (levels.includes(level)) addKey({ id: level, label, code, talks: true, run: () => down(selected(), level) });
}

function findGroup() {
  showTiles();
  startSearch();
}

function askPosition() {
  const queued = [...targets].filter(([, target]) => target.outcome === "queued");
  for (const [group] of queued) link.send({ type: "position", group });
  say(queued.length > 0 ? "Asked for your place in the queue." : "You are not in a queue.");
}

if (levels.includes("priority")) addKey({ id: "position", label: "Ask for your place in the queue", code: "KeyQ", run: askPosition });
addKey({ id: "search", label: "Find a group", code: "Slash", run: findGroup });
addKey({ id: "previous-tab", label: "Previous tab", code: "BracketLeft", run: () => stepTab(-1) });
addKey({ id: "next-tab", label: "Next tab", code: "BracketRight", run: () => stepTab(1) });

otherKey.on((event) => {
  const group = shownGroups()[Number(/^Digit([1-9])$/.exec(event.code)?.[1]) - 1];
  if (event.key === "?") showKeys();
  else if (event.key === "Escape") endSearch();
  else if (group && event.shiftKey) toggleSelected(group);
  else if (group) select([group]);
});
