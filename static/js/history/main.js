// The history page's forms, links and menus.

import { closest, find, findAll } from "../dom.js";
import { follow, inDesk, page, scrollToTop, whenShown } from "../page.js";
import { fetchHTML, tell } from "./fragment.js";
import { abandon, go, showOverview } from "./navigation.js";
import { startReplay } from "./replay.js";
import { startSelection } from "./selection.js";
import { startTimeline } from "./timeline.js";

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
    const { url } = await fetchHTML(form.action, { method: "POST", body: filledFields(form) });
    if (form.isConnected) follow(url);
  } catch (error) {
    tell(error, find(".problem", HTMLElement, form));
    button.disabled = false;
  }
}

/** @param {SubmitEvent} event */
function submit(event) {
  const form = event.target;
  if (!(form instanceof HTMLFormElement) || event.submitter?.getAttribute("formmethod") === "dialog") return;
  if (form.matches("#filter")) {
    event.preventDefault();
    go(`${form.action}?${filledFields(form)}`);
  } else if (form.matches(".incident-form")) {
    event.preventDefault();
    saveIncident(form);
  }
}

/** @param {MouseEvent} event */
function click(event) {
  const link = closest(event, "a[data-go]");
  if (link instanceof HTMLAnchorElement && !event.ctrlKey && !event.metaKey && !event.shiftKey) {
    event.preventDefault();
    go(link.href).then(() => link.dataset.go === "top" && scrollToTop());
  }
  const dialog = closest(event, "[data-part] [data-open]")?.dataset.open;
  // A modal dialog would put the talk bar and the alarms out of reach.
  if (dialog) find(`#${dialog}`, HTMLDialogElement)[inDesk ? "show" : "showModal"]();
  for (const picker of findAll(".picker[open]")) {
    if (closest(event, ".picker") !== picker || closest(event, "a")) picker.removeAttribute("open");
  }
}

/** @param {KeyboardEvent} event */
function closePicker(event) {
  const picker = closest(event, ".picker[open]");
  if (event.key !== "Escape" || !picker) return;
  picker.removeAttribute("open");
  find("summary", HTMLElement, picker).focus();
}

whenShown("#timeline", (signal) => {
  page.addEventListener("submit", submit, { signal });
  document.addEventListener("click", click, { signal });
  page.addEventListener("keydown", closePicker, { signal });
  if (!inDesk) addEventListener("popstate", () => go(location.href, { remember: false }));
  signal.addEventListener("abort", abandon);
  startSelection(signal);
  startTimeline(signal);
  startReplay(signal);
  showOverview().catch(tell);
});
