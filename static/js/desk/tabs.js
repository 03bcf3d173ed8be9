// Which tiles are shown, and how large: the tabs and the search.

import { arrange, closest, find, findAll, setText } from "../dom.js";
import { bestGrid } from "../fit.js";
import { Signal } from "../signal.js";
import { faceOf, facesChanged, grid, groupsChanged, nameOf, tiles } from "../tiles.js";
import { select } from "./selection.js";
import { settings, settingsChanged } from "./settings.js";

/** The least size of a tile in rem, with its share of the gap, and its best shape. Many groups get compact tiles. */
const roomy = { width: 16.5, height: 12, shape: 1.45 };
const compact = { width: 13.5, height: 7.625, shape: 2 };
/** What a tile needs more for keys that a finger can hit. */
const fingerRoom = 1.75;
/** On a phone, two tiles stand side by side. */
const narrowest = 11;
const tallest = 28;

const storageKey = `floorwatch.tab.${document.body.dataset.user}`;
const bar = find("#tabs", HTMLElement);
const search = find("#search", HTMLInputElement);
const area = find(".desk-groups", HTMLElement);

let activeID = localStorage.getItem(storageKey) ?? "";
/** @type {string[]} */
let shown = [];

export const shownChanged = new Signal();

/** The groups whose tiles are shown, in order. */
export function shownGroups() {
  return [...shown];
}

/** The first tab is always there, so that no group is out of reach. */
function allTabs() {
  return [{ id: "", name: "All groups", groups: [...tiles.keys()] }, ...settings.tabs];
}

export function activeTab() {
  const tabs = allTabs();
  return tabs.find((tab) => tab.id === activeID) ?? tabs[0];
}

/** @param {string} id */
export function openTab(id) {
  activeID = id;
  localStorage.setItem(storageKey, id);
  search.value = "";
  show();
}

/** @param {number} step */
export function stepTab(step) {
  const tabs = allTabs();
  const at = tabs.findIndex((tab) => tab.id === activeTab().id);
  openTab(tabs[(at + step + tabs.length) % tabs.length].id);
}

/** @param {string} text */
function plain(text) {
  return text.normalize("NFD").replace(/\p{Mn}/gu, "").toLowerCase();
}

function tabGroups() {
  return [...new Set(activeTab().groups)].filter((group) => tiles.has(group));
}

function show() {
  const words = plain(search.value).split(/\s+/).filter(Boolean);
  const matches = (/** @type {string} */ group) => words.every((word) => plain(`${nameOf(group)} ${group}`).includes(word));
  shown = words.length > 0 ? [...tiles.keys()].filter(matches) : tabGroups();

  const wanted = new Set(shown);
  for (const [group, tile] of tiles) {
    tile.hidden = !wanted.has(group);
    tile.ariaLabel = nameOf(group);
  }
  arrange(grid, shown.flatMap((group) => tiles.get(group) ?? []));

  const why = tiles.size === 0 ? "no-groups" : words.length > 0 ? "no-match" : "empty-tab";
  find("#no-tiles", HTMLElement).hidden = shown.length > 0;
  for (const text of findAll("#no-tiles [data-when]")) text.hidden = text.dataset.when !== why;
  find("#edit-tab", HTMLElement).hidden = activeTab().id === "";
  showTabs();
  fit();
  shownChanged.emit();
}

/** Sizes tiles by the tab's groups, so that a search does not make them jump about. */
function fit() {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const [width, height] = [area.clientWidth / rem - 0.75, area.clientHeight / rem - 0.75];
  const count = Math.max(tabGroups().length, 4);
  const small = { ...compact, height: compact.height + (matchMedia("(pointer: coarse)").matches ? fingerRoom : 0) };
  const [fitting] = [roomy, small].flatMap((least) => {
    const { columns, rows } = bestGrid(count, width, height, least.shape, Math.floor(width / least.width), Math.floor(height / least.height));
    return width / columns >= least.width && height / rows >= least.height ? [columns] : [];
  });
  const columns = fitting ?? Math.max(width >= 2 * narrowest ? 2 : 1, Math.floor(width / small.width));
  const rowHeight = Math.min(height / Math.ceil(count / columns), width / columns / 1.2, tallest);
  grid.style.setProperty("--columns", String(columns));
  grid.style.setProperty("--row", `${Math.max(rowHeight, small.height)}rem`);
}

/** @param {string} group comes into view, whatever tab or search had hidden it */
export function reveal(group) {
  openTab(tabGroups().includes(group) ? activeID : "");
  search.blur();
  tiles.get(group)?.scrollIntoView({ block: "nearest" });
}

function showTabs() {
  const buttons = allTabs().map((tab) => {
    const button = findAll("button", bar).find((known) => known.dataset.tab === tab.id) ?? document.createElement("button");
    if (!button.firstChild) button.append(document.createElement("bdi"), document.createElement("span"));
    button.dataset.tab = tab.id;
    button.ariaCurrent = tab.id === activeTab().id ? "true" : null;
    setText(find("bdi", HTMLElement, button), tab.name);
    return button;
  });
  arrange(bar, buttons);
  while (bar.children.length > buttons.length) bar.lastElementChild?.remove();
  showTabUrgency();
}

/** An emergency must not hide behind another tab. */
function showTabUrgency() {
  allTabs().forEach((tab, index) => {
    const urgencies = tab.id === activeTab().id ? [] : tab.groups.map((group) => faceOf(group)?.dataset.urgency);
    const urgency = ["emergency", "peril"].find((kind) => urgencies.includes(kind));
    const mark = find("span", HTMLElement, bar.children[index]);
    mark.hidden = !urgency;
    mark.className = `badge ${urgency ?? ""}`;
    mark.title = urgency === "peril" ? "Peril" : "Emergency";
    setText(mark, mark.title);
  });
}

export function startSearch() {
  search.select();
  search.focus();
}

export function endSearch() {
  search.value = "";
  search.blur();
  show();
}

bar.addEventListener("click", (event) => {
  const id = closest(event, "button")?.dataset.tab;
  if (id !== undefined) openTab(id);
});

search.addEventListener("input", show);
search.addEventListener("keydown", (event) => {
  if (event.key === "Escape") endSearch();
  if (event.key !== "Enter") return;
  if (search.value && shown.length > 0) select(shown.slice(0, 1));
  search.blur();
});

groupsChanged.on(show);
settingsChanged.on(show);
facesChanged.on(() => settings.tabs.length > 0 && showTabUrgency());
new ResizeObserver(fit).observe(area);
show();
