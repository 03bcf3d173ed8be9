// Makes the alarms that the console draws heard, and seen from another tab.

import { findAll, setText } from "../dom.js";
import { link } from "../live.js";
import { sound } from "./sound.js";

const title = document.title;

// The board's running times would make it chatter if it were a live region itself.
const announcer = document.body.appendChild(document.createElement("p"));
announcer.className = "visually-hidden";
announcer.role = "alert";

/** @param {HTMLElement} alarm */
function describe(alarm) {
  return findAll(".alarm-kind, .alarm-group, .alarm-lead", alarm).map((part) => part.textContent).join(" · ");
}

// A page that has lost its link cannot know that the alarm still stands, and could not be silenced.
function signal() {
  const waiting = link.up ? findAll(".alarm[data-unacknowledged]").map(describe) : [];
  document.title = waiting.length > 0 ? `⚠ ${waiting[0]}` : title;
  setText(announcer, waiting.join(". "));
  sound((link.up && findAll(".alarms")[0]?.dataset.sound) || "");
}

link.posted.on((board) => board === "alarms" && signal());
link.changed.on(signal);
