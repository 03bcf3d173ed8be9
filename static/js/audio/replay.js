// Plays one recording at a time, for any button with data-play, and shows a bar while it does.

import { inWords, request } from "../request.js";
import { useChosenSpeaker } from "./devices.js";
import { onLevel, onYield, replayLevel } from "./precedence.js";

const LINGER_MS = 4000;

const bar = document.createElement("section");
bar.className = document.getElementById("talkbar") ? "replay over-talkbar" : "replay";
bar.ariaLabel = "Replay";
bar.hidden = true;
bar.innerHTML = `<p role="status"><span class="eyebrow">Replay</span><bdi></bdi></p>
  <button type="button" class="button quiet small icon-only" aria-label="Stop and close"><svg class="icon" aria-hidden="true"><use href="#i-close"/></svg></button>
  <audio controls></audio>`;
document.body.append(bar);

const words = /** @type {HTMLElement} */ (bar.querySelector("bdi"));
const player = /** @type {HTMLAudioElement} */ (bar.querySelector("audio"));
let current = "";
let closing = 0;

/** @param {string} burst */
const wavPath = (burst) => `api/v1/bursts/${encodeURIComponent(burst)}/audio`;

/** @returns {string} the burst whose bar is showing, or "" */
export const replaying = () => current;

/**
 * @param {string} burst
 * @param {string} caption
 */
export async function replay(burst, caption) {
  show(burst, caption);
  player.hidden = false;
  player.src = document.body.dataset.base + wavPath(burst);
  await useChosenSpeaker(player);
  // A recording that cannot be fetched is explained by onerror; one that was replaced needs nothing.
  if (current === burst) player.play().catch(() => {});
}

export function stopReplay() {
  show("", "");
  player.removeAttribute("src");
  player.load();
}

/**
 * @param {string} burst
 * @param {string} text
 */
function show(burst, text) {
  clearTimeout(closing);
  current = burst;
  words.textContent = text;
  bar.hidden = burst === "";
}

function markButtons() {
  const playing = player.paused || player.error ? "" : current;
  for (const button of document.querySelectorAll(`[data-play][aria-pressed="true"], [data-play="${CSS.escape(playing)}"]`)) {
    button.ariaPressed = String(button.getAttribute("data-play") === playing);
  }
}

for (const change of ["play", "pause", "emptied", "error"]) player.addEventListener(change, markButtons);
player.onplay = () => clearTimeout(closing);
player.onended = () => (closing = setTimeout(stopReplay, LINGER_MS));

// The element does not tell why it failed, but the server does.
player.onerror = async () => {
  const failed = current;
  const cause = await request("GET", wavPath(failed)).then(() => "The browser could not play this recording. Try again.", inWords);
  if (current !== failed) return;
  show(failed, cause);
  player.hidden = true;
};

// The listener's own setting of the volume is kept.
let level = 1;
const followLevel = () => {
  player.volume = Math.min(1, (player.volume / level) * replayLevel());
  level = replayLevel();
};
onLevel(followLevel);
followLevel();
onYield(() => player.pause());

bar.querySelector("button")?.addEventListener("click", stopReplay);

document.addEventListener("click", ({ target }) => {
  const button = target instanceof Element ? target.closest("[data-play]") : null;
  if (!(button instanceof HTMLElement)) return;
  const burst = button.dataset.play ?? "";
  if (burst === current && !player.paused && !player.error) stopReplay();
  else replay(burst, button.dataset.caption ?? `Burst ${burst}`);
});
