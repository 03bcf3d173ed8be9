// Uploads a capture, and shows how far the console has got with it and what came of it.

import { find, findAll, parse, setText } from "../dom.js";
import { contentOnly, whenShown } from "../page.js";

/**
 * One line of the answer: progress, an error, or the summary.
 * @typedef {object} Line
 * @property {number} [percent]
 * @property {{message: string}} [error]
 * @property {string} [file]
 * @property {string} [summary]
 * @property {string[]} [warnings]
 * @property {{id: string}[]} [groups]
 */

const GROUPS_LINKED = 200;

// These outlast the page while an upload runs, and until its end has been seen.
/** @type {HTMLElement} */
let zone;
/** @type {HTMLElement} */
let failure;
/** @type {HTMLElement} */
let result;
let endUnseen = false;

/** @type {XMLHttpRequest | null} */
let running = null;

/**
 * @param {string} stage
 * @param {number} percent
 */
function showProgress(stage, percent) {
  setText(find("#import-stage", HTMLElement, zone), `${stage}: ${Math.floor(percent)}%`);
  find("#import-bar", HTMLProgressElement, zone).value = percent;
}

/** @param {string} words */
function showFailure(words) {
  setText(failure, words);
  failure.hidden = false;
}

/** @param {Line} answer */
function showResult({ file = "", summary = "", warnings = [], groups = [] }) {
  setText(find("#import-name", HTMLElement, result), file);
  setText(find("#import-summary", HTMLElement, result), summary);
  find("#import-open", HTMLAnchorElement, result).search =
    new URLSearchParams(groups.slice(0, GROUPS_LINKED).map((group) => ["group", group.id])).toString();
  find("#import-warnings", HTMLElement, result).replaceChildren(...warnings.map((warning) =>
    Object.assign(document.createElement("li"), { className: "message problem", textContent: warning })));
  result.hidden = false;
}

/**
 * @param {XMLHttpRequest} request
 * @returns {Line}
 */
function lastLine(request) {
  try {
    return JSON.parse(request.responseText.split("\n").at(-2) ?? "{}");
  } catch {
    return {}; // A proxy's own error page.
  }
}

async function refreshList() {
  const response = await fetch(`${document.body.dataset.base}history/import`, { headers: contentOnly }).catch(() => null);
  const list = response?.ok ? parse(await response.text()).querySelector("#imports") : null;
  if (list) findAll("#imports")[0]?.replaceWith(list);
}

/** @param {XMLHttpRequest | null} request */
function setRunning(request) {
  running = request;
  endUnseen = !zone.isConnected;
  find("#import-choose", HTMLElement, zone).hidden = request !== null;
  find("#import-progress", HTMLElement, zone).hidden = request === null;
  find(request ? "#import-stop" : "#import-choose", HTMLElement, zone).focus();
}

/**
 * Unlike fetch, XMLHttpRequest tells how much has been sent.
 * @param {File[]} files
 */
function upload(files) {
  const name = files.length > 1 ? `${files.length} files` : files[0].name;
  failure.hidden = result.hidden = true;
  if (files.reduce((size, file) => size + file.size, 0) > Number(zone.dataset.limit)) {
    showFailure(`This capture is too large to upload. Gzip it, or use "console import" on the console's machine, which has no such limit.`);
    return;
  }
  const request = new XMLHttpRequest();
  request.open("POST", `${document.body.dataset.base}api/v1/imports`);
  request.setRequestHeader("Accept", "application/x-ndjson");
  request.upload.addEventListener("progress", (sent) => showProgress(`Uploading ${name}`, 100 * sent.loaded / (sent.total || 1)));
  request.addEventListener("progress", () => showProgress(`Importing ${name}`, lastLine(request).percent ?? 100));
  request.addEventListener("abort", () => showFailure("Stopped. Import the same capture again to add the rest."));
  request.addEventListener("error", () => showFailure("The connection was lost. Import the same capture again to add the rest."));
  request.addEventListener("load", () => {
    const answer = lastLine(request);
    if (answer.summary) showResult(answer);
    else showFailure(answer.error?.message ?? `The import did not finish (HTTP status ${request.status}). A proxy may limit the size of uploads.`);
  });
  request.addEventListener("loadend", () => {
    setRunning(null);
    void refreshList();
  });
  setRunning(request);
  showProgress(`Uploading ${name}`, 0);
  const form = new FormData();
  for (const file of files) form.append("file", file);
  request.send(form);
}

function takeNewParts() {
  zone = find("#import", HTMLElement);
  failure = find("#import-failure", HTMLElement);
  result = find("#import-result", HTMLElement);
  const picker = find("#import-file", HTMLInputElement);
  find("#import-choose", HTMLElement).addEventListener("click", () => picker.click());
  find("#import-stop", HTMLElement).addEventListener("click", () => running?.abort());
  picker.addEventListener("change", () => {
    if (picker.files?.length && !running) upload([...picker.files]);
    picker.value = "";
  });
}

whenShown("#import", (signal) => {
  if (running || endUnseen) for (const part of [zone, failure, result]) find(`#${part.id}`, HTMLElement).replaceWith(part);
  else takeNewParts();
  endUnseen = false;

  // The whole page takes a drop, or a near miss would make the browser leave it.
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.toggleAttribute("data-over", !running);
  }, { signal });
  document.addEventListener("dragleave", () => zone.removeAttribute("data-over"), { signal });
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.removeAttribute("data-over");
    const files = event.dataTransfer?.files;
    if (files?.length && !running) upload([...files]);
  }, { signal });
});

addEventListener("beforeunload", (event) => {
  if (running) event.preventDefault();
});
