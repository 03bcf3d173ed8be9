// The side panel's list of units and its map. The map's code is fetched when it is first opened.

import { closest, find, setText } from "../dom.js";
import { faceOf, tiles } from "../tiles.js";
import { showSide, sideChanged } from "./side.js";
import { keepRows } from "./unit-rows.js";

function setUpList() {
  const search = find("#unit-search", HTMLInputElement);
  const group = find("#unit-group", HTMLSelectElement);
  const refresh = keepRows(find("#unit-list", HTMLElement), () => ({ q: search.value, group: group.value }), find("#units-problem", HTMLElement));
  search.addEventListener("input", () => refresh());
  group.addEventListener("change", () => refresh());
  sideChanged.on((id) => {
    if (id !== "units") return;
    const options = [...tiles.keys()].map((key) => new Option(faceOf(key)?.querySelector("h2")?.textContent ?? key, key, false, key === group.value));
    group.replaceChildren(new Option("All groups", ""), ...options);
    void refresh();
  });
}

function setUpMap() {
  const card = find("#map-card", HTMLElement);
  const words = find(":scope > p", HTMLElement, card);
  const rows = find(":scope > div", HTMLElement, card);
  let user = "";
  const refreshCard = keepRows(rows, () => (user ? { user } : null), words);
  /** @type {import("../map/map.js").UnitMap | undefined} */
  let map;

  async function open() {
    const { UnitMap } = await import("../map/map.js");
    if (!map) {
      map = new UnitMap(find("#map-view .map", HTMLElement));
      map.picked.on((mark) => choose(mark.nameless ? "" : mark.key, mark.key));
    }
    await map.refresh();
    return map;
  }

  /**
   * @param {string} userID for the card
   * @param {string} key of the mark
   * @param {boolean} [goThere]
   */
  function choose(userID, key, goThere) {
    if (userID !== user) rows.replaceChildren();
    user = userID;
    card.hidden = !user;
    map?.choose(key, goThere);
    return refreshCard();
  }

  sideChanged.on((id) => id === "map" && void open().then(() => refreshCard()));

  document.addEventListener("click", async (event) => {
    if (closest(event, "[data-unchoose]")) void choose("", "");
    const { mapUnit, mapAlarm } = closest(event, "[data-map-unit]")?.dataset ?? {};
    if (mapUnit === undefined) return;
    event.preventDefault();
    showSide("map");
    const { marks } = await open();
    const mark = marks.find((one) => one.alarms?.includes(Number(mapAlarm))) ?? marks.find((one) => one.key === mapUnit);
    await choose(mapUnit, mark?.key ?? mapUnit, true);
    if (mark || mapUnit) return;
    setText(words, "The network gave no position for this alarm.");
    card.hidden = words.hidden = false;
  });

  const wide = find("#map-wide", HTMLElement);
  // Attributes, not :has(): on so large an element that restyles the whole desk at every change of talker.
  const desk = find(".desk", HTMLElement);
  const fit = () => desk.toggleAttribute("data-wide-map", wide.ariaPressed === "true" && !find("#map-view", HTMLElement).hidden);
  desk.toggleAttribute("data-has-map", true);
  sideChanged.on(fit);
  wide.addEventListener("click", () => {
    wide.ariaPressed = String(wide.ariaPressed !== "true");
    fit();
  });
}

if (document.getElementById("units-view")) {
  setUpList();
  setUpMap();
  if (["#units", "#map"].includes(location.hash)) showSide(location.hash.slice(1));
}
