import { find, fromTemplate, setText } from "../dom.js";
import { bind, chooseKey, codeOf, keyName, keysChanged } from "./keys.js";

/** @typedef {import("./keys.js").Action} Action */

/** The action of each row that has been made. @type {WeakMap<Element, Action>} */
const actions = new WeakMap();

/**
 * A row that shows an action's key and lets the user change it.
 * @param {Action} action
 * @param {(words: string) => void} tell
 */
export function keyRow(action, tell) {
  const row = fromTemplate("#key-row");
  const button = find("[data-bind]", HTMLElement, row);
  row.dataset.action = action.id;
  actions.set(row, action);
  setText(find("bdi", HTMLElement, row), action.label);
  show(row);

  button.addEventListener("click", () => {
    button.focus();
    setText(button, "Press it now");
    chooseKey((code) => {
      const loser = code === "Escape" ? undefined : bind(action, code);
      tell(loser ? `“${loser.label}” had that key, and now has none.` : "");
      show(row);
    });
  });
  button.addEventListener("blur", () => {
    chooseKey(null);
    show(row);
  });
  find("[data-unbind]", HTMLElement, row).addEventListener("click", () => {
    bind(action, "");
    button.focus();
  });
  return row;
}

/** @param {Element} row */
function show(row) {
  const action = actions.get(row);
  if (!action) return;
  const name = keyName(codeOf(action));
  const button = find("[data-bind]", HTMLElement, row);
  const unbind = find("[data-unbind]", HTMLElement, row);
  setText(button, name || "Set a key");
  button.classList.toggle("quiet", !name);
  button.ariaLabel = `${action.label}: ${name || "set a key"}`;
  unbind.hidden = !name;
  unbind.ariaLabel = `${action.label}: remove the key`;
}

keysChanged.on(() => document.querySelectorAll("[data-action]").forEach(show));
