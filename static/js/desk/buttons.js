// The Talk, Priority and Emergency buttons, on the tiles and in the talk bar.

import { closest, find, findAll, setText } from "../dom.js";
import { faceOf, facesChanged, tiles } from "../tiles.js";
import { say } from "./hint.js";
import { selected } from "./selection.js";
import { down, isHeld, release, up } from "./talk.js";

const selector = "button[data-level]";

/** The pointers that went down on a button and have not come up. @type {Set<number>} */
const pointers = new Set();
let enterHeld = false;

/** @param {HTMLElement} button */
function push(button) {
  if (button.ariaDisabled === "true" && !isHeld()) {
    say(button.title);
    return;
  }
  const group = button.closest(".tile")?.getAttribute("data-group") ?? button.closest("[data-line]")?.getAttribute("data-line");
  down(group ? [group] : selected(), button.dataset.level ?? "");
}

document.addEventListener("pointerdown", (event) => {
  const button = closest(event, selector);
  if (!button || event.button !== 0) return;
  pointers.add(event.pointerId);
  push(button);
});

addEventListener("pointerup", (event) => pointers.delete(event.pointerId) && up(), true);
addEventListener("pointercancel", (event) => pointers.delete(event.pointerId) && release("The touch was interrupted"), true);
// With another mouse button down as well, or after a missed pointerup, only a move tells of the release.
addEventListener("pointermove", (event) => !(event.buttons & 1) && pointers.delete(event.pointerId) && up(), true);

addEventListener("contextmenu", (event) => {
  // A long touch opens a menu, and a menu swallows the release.
  if (closest(event, selector) || isHeld()) event.preventDefault();
});

document.addEventListener("keydown", (event) => {
  const button = closest(event, selector);
  if (!button || event.key !== "Enter" || event.repeat || event.defaultPrevented) return;
  enterHeld = true;
  push(button);
});

addEventListener("keyup", (event) => {
  if (event.key !== "Enter" || !enterHeld) return;
  enterHeld = false;
  up();
}, true);

/** @param {string[]} groups */
function showAvailability(groups) {
  for (const group of groups) {
    const keys = tiles.get(group)?.querySelector(".tile-keys");
    const reason = faceOf(group)?.dataset.unavailable ?? "";
    if (!(keys instanceof HTMLElement) || (keys.dataset.unavailable ?? "") === reason) continue;
    keys.dataset.unavailable = reason;
    for (const button of findAll("button:not([data-forbidden])", keys)) {
      button.ariaDisabled = reason ? "true" : null;
      button.title = reason;
    }
    setText(find(".why", HTMLElement, keys), reason);
  }
}

facesChanged.on(showAvailability);
