// Making, arranging and removing a tab.

import { closest, find, findAll, fromTemplate, setText } from "../dom.js";
import { nameOf, tiles } from "../tiles.js";
import { selected } from "./selection.js";
import { changeSettings, settings } from "./settings.js";
import { activeTab, openTab } from "./tabs.js";

const dialog = find("#tab-dialog", HTMLDialogElement);
const name = find("#tab-name", HTMLInputElement);
const list = find("#tab-groups", HTMLElement);
const remove = find("#remove-tab", HTMLElement);

let editing = "";

/** @param {import("./settings.js").Tab} tab */
function edit(tab) {
  editing = tab.id;
  name.value = tab.name;
  remove.hidden = !settings.tabs.includes(tab);
  setText(find("#tab-title", HTMLElement), remove.hidden ? "New tab" : "Edit tab");
  // A group that has gone from the configuration keeps its place, in case it comes back.
  list.replaceChildren(...[...new Set([...tab.groups, ...tiles.keys()])].map((group) => {
    const row = fromTemplate("#tab-group");
    const box = find("input", HTMLInputElement, row);
    box.value = group;
    box.checked = tab.groups.includes(group);
    setText(find("bdi", HTMLElement, row), tiles.has(group) ? nameOf(group) : `${group} (not available)`);
    return row;
  }));
  dialog.showModal();
}

find("#new-tab", HTMLElement).addEventListener("click", () => edit({ id: Math.random().toString(36).slice(2), name: "", groups: selected() }));
find("#edit-tab", HTMLElement).addEventListener("click", () => edit(activeTab()));

list.addEventListener("click", (event) => {
  const way = closest(event, "[data-move]")?.dataset.move;
  const row = closest(event, "li");
  // The neighbour is what moves, so that the button keeps the focus.
  if (way === "up" && row?.previousElementSibling) row.after(row.previousElementSibling);
  if (way === "down" && row?.nextElementSibling) row.before(row.nextElementSibling);
  row?.scrollIntoView({ block: "nearest" });
});

dialog.addEventListener("submit", () => {
  const groups = findAll("input:checked", list).map((box) => box.getAttribute("value") ?? "");
  const saved = { id: editing, name: name.value.trim(), groups };
  changeSettings(({ tabs }) => {
    const at = tabs.findIndex((tab) => tab.id === saved.id);
    return { tabs: at < 0 ? [...tabs, saved] : tabs.with(at, saved) };
  });
  openTab(editing);
});

remove.addEventListener("click", () => {
  const removed = editing;
  changeSettings(({ tabs }) => ({ tabs: tabs.filter((tab) => tab.id !== removed) }));
  dialog.close();
});
