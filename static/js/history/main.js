// The history page's forms, links and menus.

import { closest, find, findAll } from "../dom.js";
import { fetchHTML, tell } from "./fragment.js";
import { go, showOverview } from "./navigation.js";
import "./replay.js";

/** @param {HTMLFormElement} form */
function filledFields(form) {
  const fields = new URLSearchParams();
  for (const [name, value] of new FormData(form)) {
    if (value !== "") fields.append(name, String(value));
  }
  return fields;
}

/** @param {HTMLFormElement} form is kept, with its notes, if the console refuses it */
async function saveIncident(form) {
  const button = find(".primary", HTMLButtonElement, form);
  button.disabled = true;
  try {
    location.assign((await fetchHTML(form.action, { method: "POST", body: filledFields(form) })).url);
  } catch (error) {
    tell(error, find(".problem", HTMLElement, form));
    button.disabled = false;
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement) || event.submitter?.getAttribute("formmethod") === "dialog") return;
  if (form.matches("#filter")) {
    event.preventDefault();
    go(`${form.action}?${filledFields(form)}`);
  } else if (form.matches(".incident-form")) {
    event.preventDefault();
    saveIncident(form);
  }
});

document.addEventListener("click", (event) => {
  const link = closest(event, "a[data-go]");
  if (link instanceof HTMLAnchorElement && !event.ctrlKey && !event.metaKey && !event.shiftKey) {
    event.preventDefault();
    go(link.href).then(() => link.dataset.go === "top" && scrollTo(0, 0));
  }
  const dialog = closest(event, "[data-part] [data-open]")?.dataset.open;
  if (dialog) find(`#${dialog}`, HTMLDialogElement).showModal();
  for (const picker of findAll(".picker[open]")) {
    if (closest(event, ".picker") !== picker || closest(event, "a")) picker.removeAttribute("open");
  }
});

document.addEventListener("keydown", (event) => {
  const picker = closest(event, ".picker[open]");
  if (event.key !== "Escape" || !picker) return;
  picker.removeAttribute("open");
  find("summary", HTMLElement, picker).focus();
});

addEventListener("popstate", () => go(location.href, { remember: false }));
showOverview().catch(tell);
