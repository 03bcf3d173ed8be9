// Turns the desk to an alarm's group, and back to what it was doing.

import { find, findAll, setText } from "../dom.js";
import { nameOf, tiles } from "../tiles.js";
import { say } from "./hint.js";
import { addKey } from "./keys.js";
import { showTiles } from "./pages.js";
import { select, selected, selectionChanged } from "./selection.js";
import { activeTab, openTab, reveal } from "./tabs.js";
import { release } from "./talk.js";

const back = document.getElementById("go-back");

/**
 * The desk as it was before the first of a run of answers, and the group that was answered last.
 * @type {{groups: string[], tab: string, muted: string[], answered: string} | null}
 */
let former = null;

/**
 * Goes by the tile's own button, since not every desk has sound.
 * @param {string} group
 * @param {boolean} muted
 * @returns {boolean} whether that changed anything
 */
function setMuted(group, muted) {
  const [button] = tiles.has(group) ? findAll(`[data-mute][aria-pressed="${!muted}"]`, tiles.get(group)) : [];
  button?.click();
  return Boolean(button);
}

function showBack() {
  if (!back) return;
  back.hidden = !former;
  const groups = former?.groups ?? [];
  setText(find("bdi", HTMLElement, back), groups.length === 1 ? nameOf(groups[0]) : `${groups.length || "no"} groups`);
}

/** @param {string} group */
export function turnTo(group) {
  if (!tiles.has(group)) {
    say("That group is no longer on this console. The talk key is unchanged.");
    return;
  }
  // Words meant for the alarm must not go to the groups that a latched key still holds.
  if (selected().join() !== group) release("You answered an alarm");
  const before = former ?? { groups: selected(), tab: activeTab().id, muted: [] };
  const muted = setMuted(group, false) ? [...before.muted, group] : before.muted;
  former = before.groups.join() === group && muted.length === 0 ? null : { ...before, muted, answered: group };
  select([group]);
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  showTiles();
  reveal(group);
  say("");
}

function goBack() {
  if (!former) return;
  const { groups, tab, muted } = former;
  former = null;
  release("The selection was restored");
  for (const group of muted) setMuted(group, true);
  select(groups);
  openTab(tab);
}

selectionChanged.on(() => {
  if (former?.answered !== selected().join()) former = null;
  showBack();
});

if (back) {
  back.addEventListener("click", goBack);
  addKey({ id: "back", label: "Go back to the selection before Answer", code: "KeyB", run: goBack });
}
