// One group's details, and the dispatcher's special powers over it.

import { showTimes } from "../clock.js";
import { closest, find, parse, patchChildren, setText } from "../dom.js";
import { inWords, request } from "../request.js";
import { facesChanged, grid, groupsChanged, nameOf, tiles } from "../tiles.js";
import { keyRow } from "./key-row.js";
import { groupAction } from "./keys.js";

const dialog = find("#group-dialog", HTMLDialogElement);
const details = find("#group-details", HTMLElement);
const result = find("#group-result", HTMLElement);

let group = "";
let loading = false;
let changedSince = false;

/**
 * @param {string} words
 * @param {boolean} [isProblem]
 */
function tell(words, isProblem = false) {
  setText(result, words);
  result.hidden = !words;
  result.classList.toggle("problem", isProblem);
}

async function load() {
  changedSince = true;
  if (loading) return;
  loading = true;
  while (changedSince && dialog.open) {
    changedSince = false;
    const asked = group;
    try {
      const html = await (await request("GET", `groups/${encodeURIComponent(asked)}/details`)).text();
      if (asked === group) patchChildren(details, parse(html));
      showTimes(details);
    } catch (error) {
      details.replaceChildren(Object.assign(document.createElement("p"), { className: "message problem", role: "alert", textContent: inWords(error) }));
    }
  }
  loading = false;
}

grid.addEventListener("click", (event) => {
  if (!closest(event, "[data-details]")) return;
  group = closest(event, ".tile")?.dataset.group ?? "";
  setText(find("#group-title", HTMLElement), nameOf(group));
  document.getElementById("group-key")?.replaceChildren(keyRow(groupAction(group), tell));
  details.replaceChildren();
  tell("");
  dialog.showModal();
  void load();
});

details.addEventListener("click", async (event) => {
  const button = closest(event, "[data-power]");
  if (!button) return;
  const { power, user, burst } = button.dataset;
  const asked = group;
  const body = power === "cut-off" ? { user_id: user, burst: Number(burst) } : { user_ids: user ? [user] : [] };
  tell("Waiting for the network…");
  try {
    const answer = await (await request("POST", `api/v1/groups/${encodeURIComponent(asked)}/${power}`, body)).json();
    if (asked === group) tell(answer.result);
  } catch (error) {
    if (asked === group) tell(inWords(error), true);
  }
});

facesChanged.on((groups) => groups.includes(group) && dialog.open && load());
groupsChanged.on(() => tiles.has(group) || dialog.close());
