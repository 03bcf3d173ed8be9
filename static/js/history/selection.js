// The selected burst, which the table and the timeline share.

import { closest, find, findAll } from "../dom.js";
import { fetchHTML, tell } from "./fragment.js";
import { goWith, tableShown, timelineShown } from "./navigation.js";

let selected = "";

/**
 * @param {string} className
 * @param {string} burst
 */
function mark(className, burst) {
  for (const element of document.querySelectorAll(`[data-burst].${className}`)) element.classList.remove(className);
  for (const element of document.querySelectorAll(`[data-burst="${burst}"]`)) element.classList.add(className);
}

/** @param {string} burst its ID, or "" for none */
export async function select(burst) {
  selected = burst;
  mark("selected", burst);
  document.querySelector(".burst-detail")?.remove();
  for (const opener of findAll(".opener")) opener.ariaExpanded = String(opener.closest(".selected") !== null);
  const row = document.querySelector("tr.selected");
  if (!row) return;
  try {
    const { content } = await fetchHTML(`${document.body.dataset.base}history/bursts/${burst}`);
    if (selected !== burst || !row.isConnected) return;
    document.querySelector(".burst-detail")?.remove();
    row.after(content);
    row.scrollIntoView({ block: "nearest" });
  } catch (error) {
    tell(error);
  }
}

/** @param {string} burst selects it, first turning to its page if need be */
export function reveal(burst) {
  if (document.querySelector(`tr[data-burst="${burst}"]`)) select(burst);
  else goWith("pageLink", { burst });
}

function selectAsAsked() {
  const asked = find("[data-selected]", HTMLElement).dataset.selected ?? "0";
  select(asked === "0" ? "" : asked);
}

document.addEventListener("click", (event) => {
  const burst = closest(event, "tr[data-burst]")?.dataset.burst;
  const copying = !closest(event, ".opener") && getSelection()?.isCollapsed === false;
  if (burst && !copying && !closest(event, "[data-play]")) select(burst === selected ? "" : burst);
});
document.addEventListener("pointerover", (event) => mark("pointed", closest(event, "tr[data-burst]")?.dataset.burst ?? ""));
tableShown.on(selectAsAsked);
timelineShown.on(() => mark("selected", selected));
selectAsAsked();
