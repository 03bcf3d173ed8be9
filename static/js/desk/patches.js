// Making and ending patches.

import { closest, find, findAll, fromTemplate, setText } from "../dom.js";
import { inWords, request } from "../request.js";
import { faceOf, nameOf, tiles } from "../tiles.js";
import { say } from "./hint.js";
import { select, selected } from "./selection.js";

/** @param {Element | null} within */
const groupsOf = (within) => within?.closest("[data-patched]")?.getAttribute("data-patched")?.split(" ") ?? [];

/** @param {string} group */
const isProtected = (group) => Boolean(faceOf(group)?.hasAttribute("data-protected"));

/** @param {string} group */
function whyNot(group) {
  if (findAll("[data-patched]").flatMap(groupsOf).includes(group)) return "In a patch already";
  return faceOf(group)?.hasAttribute("data-media") ? "" : "Carries no speech at present";
}

/** @param {string} group */
function choice(group) {
  const row = fromTemplate("#patch-choice");
  const why = whyNot(group);
  Object.assign(find("input", HTMLInputElement, row), { value: group, disabled: why !== "", checked: !why && selected().includes(group) });
  setText(find("bdi", HTMLElement, row), nameOf(group));
  setText(find("span", HTMLElement, row), why || (isProtected(group) ? "Encrypted" : ""));
  return row;
}

/** @param {HTMLDialogElement} dialog */
function offer(dialog) {
  const list = find("#patch-choices", HTMLElement);
  const confirmation = find("#patch-confirm", HTMLInputElement);
  const result = find("#patch-result", HTMLElement);
  const make = find("#make-patch", HTMLButtonElement);
  const chosen = () => [...list.querySelectorAll("input")].filter((box) => box.checked).map((box) => box.value);

  const review = () => {
    const groups = chosen();
    const mixed = new Set(groups.map(isProtected)).size > 1;
    const tooMany = groups.length > Number(dialog.dataset.most);
    find("#patch-warning", HTMLElement).hidden = !mixed;
    make.disabled = groups.length < 2 || tooMany || (mixed && !confirmation.checked);
    setText(make, tooMany ? `${groups.length} groups are too many` : groups.length < 2 ? "Patch" : `Patch ${groups.length} groups`);
  };
  // A confirmation is for the groups that were chosen when it was given.
  const chooseAfresh = () => {
    confirmation.checked = false;
    result.hidden = true;
    review();
  };
  list.addEventListener("change", chooseAfresh);
  confirmation.addEventListener("change", review);

  find("#new-patch", HTMLElement).addEventListener("click", () => {
    list.replaceChildren(...[...tiles.keys()].map(choice));
    chooseAfresh();
    dialog.showModal();
  });
  make.addEventListener("click", async () => {
    make.disabled = true;
    try {
      await request("POST", "api/v1/patches", { groups: chosen(), confirm: confirmation.checked });
      dialog.close();
    } catch (error) {
      setText(result, inWords(error));
      result.hidden = false;
      review();
    }
  });
}

const dialog = document.getElementById("patch-dialog");
if (dialog instanceof HTMLDialogElement) offer(dialog);

document.addEventListener("click", (event) => {
  const button = closest(event, "[data-select-patch], [data-end-patch]");
  const id = button?.dataset.endPatch;
  if (id) request("DELETE", `api/v1/patches/${id}`).catch((error) => say(`The patch was not ended. ${inWords(error)}`));
  else if (button) select(groupsOf(button));
});
