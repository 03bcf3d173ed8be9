// Instant recall, and the play buttons of the recent column.

import { desk } from "../desk/api.js";
import { inWords, request } from "../request.js";
import { pauseReplays } from "./precedence.js";
import { replay, replaying, stopReplay } from "./replay.js";

// More groups than this would not fit in an address, and are recalled from all.
const MOST_GROUPS = 64;

/** The burst that recall gave last, and the groups in which it looked. */
let last = { burst: "", groups: "" };
let asked = Promise.resolve();

async function stepBack() {
  const selected = desk.selected();
  const query = new URLSearchParams(selected.length > MOST_GROUPS ? [] : selected.map((group) => ["group", group]));
  const groups = query.toString();
  if (last.burst !== "" && last.burst === replaying() && last.groups === groups) query.set("before", last.burst);
  try {
    const answer = await (await request("GET", `api/v1/audio/recall?${query}`)).json();
    last = { burst: String(answer.id), groups };
    replay(last.burst, answer.caption);
  } catch (error) {
    desk.say(inWords(error));
  }
}

/** Quick presses are taken in turn, so that each goes one burst further back. */
function recall() {
  asked = asked.then(stepBack);
}

/** @param {HTMLElement} list */
function addPlayButtons(list) {
  const template = /** @type {HTMLTemplateElement} */ (document.getElementById("recent-play"));
  for (const slot of list.querySelectorAll('[data-speech] [data-slot="recent-audio"]:empty')) {
    const row = /** @type {HTMLElement} */ (slot.closest("[data-burst]"));
    const button = /** @type {HTMLElement} */ (template.content.firstElementChild?.cloneNode(true));
    button.dataset.play = row.dataset.burst;
    button.dataset.caption = [".lead", ".where bdi", "time"].map((part) => row.querySelector(part)?.textContent).join(" · ");
    slot.append(button);
  }
}

export function startRecall() {
  desk.addKey({ id: "recall", label: "Replay the last burst; again for the one before", code: "KeyR", run: recall });
  document.getElementById("recall")?.addEventListener("click", recall);
  // A replay must not go out over the air.
  desk.on("press", () => {
    pauseReplays();
    if (replaying()) stopReplay();
  });

  const list = /** @type {HTMLElement} */ (document.getElementById("recent"));
  new MutationObserver(() => addPlayButtons(list)).observe(list, { childList: true });
  addPlayButtons(list);
}
