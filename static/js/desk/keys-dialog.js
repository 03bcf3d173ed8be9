// The list of keys, where they are also changed, and the key caps on the buttons.

import { find, findAll, setText } from "../dom.js";
import { groupsChanged, tiles } from "../tiles.js";
import { keyRow } from "./key-row.js";
import { allActions, codeOf, groupAction, keyName, keysChanged } from "./keys.js";
import { changeSettings, settings } from "./settings.js";

const dialog = find("#keys-dialog", HTMLDialogElement);
const limit = dialog.querySelector("select");

/** @param {string} words */
function tell(words) {
  setText(find("#key-result", HTMLElement), words);
}

export function showKeys() {
  tell("");
  find("#key-list", HTMLElement).replaceChildren(...allActions().map((action) => keyRow(action, tell)));
  if (limit) {
    limit.value = String(settings.toggleSeconds);
    find(`[name="talk-mode"][value="${settings.toggle ? "toggle" : "hold"}"]`, HTMLInputElement).checked = true;
  }
  dialog.showModal();
}

function showKeyCaps() {
  for (const action of allActions()) {
    for (const cap of findAll(`kbd[data-key-of="${CSS.escape(action.id)}"]`)) setText(cap, keyName(codeOf(action)));
  }
  for (const [group, tile] of tiles) {
    const cap = tile.querySelector(".tile-keys kbd");
    if (cap) setText(cap, keyName(settings.keys[groupAction(group).id] ?? ""));
  }
}

dialog.addEventListener("change", ({ target }) => {
  const toggle = find('[name="talk-mode"][value="toggle"]', HTMLInputElement).checked;
  const change = target === limit ? { toggleSeconds: Number(limit?.value) } : { toggle };
  changeSettings(() => change);
});
find("#reset-keys", HTMLElement).addEventListener("click", () => changeSettings(() => ({ keys: {} })));
find("#show-keys", HTMLElement).addEventListener("click", showKeys);
keysChanged.on(showKeyCaps);
groupsChanged.on(showKeyCaps);
