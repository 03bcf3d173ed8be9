// Joins this desk's private call to the talk key, the microphone and the speaker, and sounds the ringing.

import { speaker } from "../audio/speaker.js";
import { playTone } from "../audio/tones.js";
import { hearLines } from "../audio/volumes.js";
import { ownHolders } from "../audio/windows.js";
import { tick } from "../clock.js";
import { closest, find, findAll, setText } from "../dom.js";
import { link } from "../live.js";
import { say } from "./hint.js";
import { offerLine, select, selected, selectionChanged } from "./selection.js";
import { closeLine, isHeld, onAir, openLine, outcomeChanged, release } from "./talk.js";

const RING_EVERY_MS = 2500;

const cards = find("#private-calls", HTMLElement);

/** The line of this page's call, from when it is placed or answered, and whether it has connected. */
let line = "";
let connected = false;
/** Whether the microphone is to be open, in a full duplex call. */
let open = false;
/** What was selected before the call. @type {string[]} */
let former = [];
let rangAt = -Infinity;

/** Follows the cards, after each drawing. */
export function follow() {
  const [card] = findAll("[data-here]", cards);
  if (line && card?.dataset.line !== line) end();
  line = card?.dataset.line ?? "";
  if (card?.dataset.stage === "active" && !connected) connect(card);
  if (open && !card?.querySelector('[data-call-act="mute"]')) setOpen(false);
  const lines = findAll("[data-line]", cards).filter(({ dataset }) => dataset.holder && ownHolders().includes(dataset.holder));
  hearLines(lines.map(({ dataset }) => dataset.line ?? ""));
  show();
  ring();
}

/** @param {HTMLElement} card */
function connect(card) {
  connected = true;
  former = selected();
  // Words meant for one person must not go to the groups that a latched key still holds.
  release("Your private call was connected");
  offerLine(line);
  select([line]);
  setOpen(card.hasAttribute("data-open-microphone"));
}

function end() {
  setOpen(false);
  closeLine(line);
  const hadTalkKey = selected().includes(line);
  offerLine("");
  if (hadTalkKey) {
    select(former);
    say("The private call has ended. The talk key is back on the selected groups.");
  }
  connected = false;
  playTone("hungUp");
}

/** @param {boolean} wanted */
function setOpen(wanted) {
  if (open && !wanted) closeLine(line);
  open = wanted;
  keepOpen();
  show();
}

export const toggleMute = () => setOpen(!open);

// A press on a group closes the line for as long as it lasts.
function keepOpen() {
  if (open) openLine(line);
}

function show() {
  const [card] = findAll("[data-here]", cards);
  card?.toggleAttribute("data-selected", selected().includes(line));
  card?.toggleAttribute("data-on-air", onAir().includes(line));
  const mute = card?.querySelector('[data-call-act="mute"]');
  if (mute) setText(mute, open ? "Mute" : "Muted: unmute");
}

function ring() {
  const tone = cards.querySelector('[data-stage="ringing"]') ? "ring" : cards.querySelector('[data-stage="calling"][data-here]') && "ringBack";
  if (!tone) rangAt = -Infinity;
  if (!tone || speaker.state === "elsewhere" || performance.now() - rangAt < RING_EVERY_MS) return;
  rangAt = performance.now();
  playTone(connected || isHeld() ? "waiting" : tone);
}

outcomeChanged.on(({ group, outcome, cause_text }) => {
  // A microphone that was closed for a reason stays so until the dispatcher opens it.
  if (group === line && outcome !== "granted" && cause_text) open = false;
  show();
});

cards.addEventListener("click", (event) => connected && closest(event, "[data-here]") && !closest(event, "button") && select([line]));
selectionChanged.on(show);
tick.on(keepOpen);
// By the console's heartbeat, since a hidden tab's timers may run only once a minute.
link.updated.on(({ clock }) => clock && ring());
