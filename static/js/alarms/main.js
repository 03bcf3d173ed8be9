// Makes the alarms that the console draws heard, and seen from another tab.

import { pauseReplays, setSounding } from "../audio/precedence.js";
import { findAll, setText } from "../dom.js";
import { link } from "../live.js";
import { sound } from "./sound.js";

let title = document.title;

// The board's running times would make it chatter if it were a live region itself.
const announcer = document.body.appendChild(document.createElement("p"));
announcer.className = "visually-hidden";
announcer.role = "alert";

/** @param {HTMLElement} alarm */
function describe(alarm) {
  return findAll(".alarm-kind, .alarm-group, .alarm-lead", alarm).map((part) => part.textContent).join(" · ");
}

/** The alarms that are waiting. @type {(string | undefined)[]} */
let known = [];
/** Without a link nothing can be acknowledged, so the page itself may be silenced until it returns. */
let hushed = false;

// When the link goes, the last that was heard stands: an alarm may well be waiting still.
function signal() {
  const cards = findAll(".alarm[data-unacknowledged]");
  const waiting = cards.map(describe);
  const isLost = document.body.dataset.link === "lost";
  document.title = waiting.length > 0 ? `⚠ ${waiting[0]}` : isLost ? `Connection lost · ${title}` : title;
  setText(announcer, waiting.join(". "));
  for (const note of findAll("[data-last-alarms]")) setText(note, waiting.length > 0 ? `Not acknowledged when last heard: ${waiting.slice(0, 3).join("; ")}` : "");

  const alarm = findAll(".alarms")[0]?.dataset.sound ?? "";
  hushed &&= isLost;
  sound(hushed ? "" : alarm || (isLost && document.getElementById("talkbar") ? "lost" : ""));
  setSounding("alarm", alarm !== "" && !hushed);
  if (alarm && cards.some(({ dataset }) => !known.includes(dataset.key))) pauseReplays();
  known = cards.map(({ dataset }) => dataset.key);
}

/** @param {string} text the tab's title while no alarm waits */
export function retitle(text) {
  title = text;
  signal();
}

link.posted.on((board) => board === "alarms" && signal());
link.changed.on(signal);
document.querySelector("[data-hush]")?.addEventListener("click", () => {
  hushed = true;
  signal();
});
