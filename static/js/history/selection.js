// The selected burst, which the table and the timeline share.

import { closest, find, findAll } from "../dom.js";
import { page } from "../page.js";
import { fetchHTML, tell } from "./fragment.js";
import { goWith, tableShown, timelineShown } from "./navigation.js";

let selected = "";

/**
 * @param {string} className
 * @param {string} burst
 */
function mark(className, burst) {
  for (const element of page.querySelectorAll(`[data-burst].${className}`)) element.classList.remove(className);
  for (const element of page.querySelectorAll(`[data-burst="${burst}"]`)) element.classList.add(className);
}

/** @param {string} burst its ID, or "" for none */
export async function select(burst) {
  selected = burst;
  mark("selected", burst);
  page.querySelector(".burst-detail")?.remove();
  for (const opener of findAll(".opener", page)) opener.ariaExpanded = String(opener.closest(".selected") !== null);
  const row = page.querySelector("tr.selected");
  if (!row) return;
  try {
    const { content } = await fetchHTML(`${document.body.dataset.base}history/bursts/${burst}`);
    if (selected !== burst || !row.isConnected) return;
    page.querySelector(".burst-detail")?.remove();
    row.after(content);
    row.scrollIntoView({ block: "nearest" });
  } catch (error) {
    tell(error);
  }
}

/** @param {string} burst selects it, first turning to its page if need be */
export function reveal(burst) {
  if (page.querySelector(`tr[data-burst="${burst}"]`)) select(burst);
  else goWith("pageLink", { burst });
}

function selectAsAsked() {
  const asked = find("[data-selected]", HTMLElement, page).dataset.selected ?? "0";
  select(asked === "0" ? "" : asked);
}

tableShown.on(selectAsAsked);
timelineShown.on(() => mark("selected", selected));

/** @param {AbortSignal} signal */
export function startSelection(signal) {
  page.addEventListener("click", (event) => {
    const burst = closest(event, "tr[data-burst]")?.dataset.burst;
    const copying = !closest(event, ".opener") && getSelection()?.isCollapsed === false;
    if (burst && !copying && !closest(event, "[data-play]")) select(burst === selected ? "" : burst);
  }, { signal });
  page.addEventListener("pointerover", (event) => mark("pointed", closest(event, "tr[data-burst]")?.dataset.burst ?? ""), { signal });
  selectAsAsked();
}
