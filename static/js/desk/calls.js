// Private calls and call-backs: their cards and queue, and the clicks that act on them.

import { showTimes } from "../clock.js";
import { closest, find, findAll, parse, patchChildren } from "../dom.js";
import { link } from "../live.js";
import { inWords, request } from "../request.js";
import { follow, toggleMute } from "./call-line.js";
import { say } from "./hint.js";
import { addKey } from "./keys.js";

const cards = find("#private-calls", HTMLElement);
const queue = find("#callbacks", HTMLElement);
const dial = find("#dial", HTMLFormElement);
const tab = find("#calls-title", HTMLElement);

/** A button that has only just come under the pointer was not aimed at. */
const SETTLING_MS = 500;

let stale = true;
let loading = false;
let unavailable = "";
/** When each card and call-back came to where it is. @type {WeakMap<Element, {top: number, at: number}>} */
const places = new WeakMap();

async function load() {
  if (loading) return;
  loading = true;
  try {
    while (stale && link.up) {
      stale = false;
      const response = await request("GET", `calls/panel?holder=${encodeURIComponent(link.holder)}`);
      draw(parse(await response.text()));
    }
  } catch {
    stale = true; // The next heartbeat tries again.
  }
  loading = false;
}

function refresh() {
  stale = true;
  void load();
}

/** @param {DocumentFragment} fresh */
function draw(fresh) {
  const freshQueue = find('[data-part="queue"]', HTMLElement, fresh);
  const { owed = "0", unavailable: why = "" } = freshQueue.dataset;
  unavailable = why;
  if (owed === "0") delete tab.dataset.owed;
  else tab.dataset.owed = owed;
  const freshCards = find('[data-part="cards"]', HTMLElement, fresh);
  for (const blank of [...freshCards.childNodes].filter((node) => !(node instanceof Element))) blank.remove();
  patchChildren(cards, freshCards);
  patchChildren(queue, freshQueue);
  for (const row of findAll(".call, .callback")) {
    const before = places.get(row);
    const top = row.offsetParent ? row.getBoundingClientRect().bottom : NaN;
    places.set(row, { top, at: before && Math.abs(before.top - top) > 8 ? performance.now() : (before?.at ?? -Infinity) });
  }
  showTimes(cards);
  showTimes(queue);
  greyOut();
  follow();
}

function greyOut() {
  for (const button of findAll('[data-call], #dial [type="submit"]')) {
    if ((button.ariaDisabled === "true") === Boolean(unavailable) && button.title === unavailable) continue;
    button.ariaDisabled = unavailable ? "true" : null;
    button.title = unavailable;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 */
async function act(method, path, body) {
  try {
    await request(method, `api/v1/${path}`, body && { ...body, holder: link.holder });
    return true;
  } catch (error) {
    say(inWords(error));
    return false;
  } finally {
    refresh();
  }
}

/** @param {object} wanted */
async function place(wanted) {
  if (unavailable) say(unavailable);
  return !unavailable && act("POST", "calls", wanted);
}

/**
 * @param {HTMLElement | undefined} card
 * @param {string | undefined} what
 */
function actOn(card, what) {
  if (!card) return;
  if (what === "mute") toggleMute();
  else if (what === "answer") void act("POST", `calls/${card.dataset.key}/answer`, {});
  else void act("DELETE", `calls/${card.dataset.key}`);
}

document.addEventListener("click", (event) => {
  const button = closest(event, "[data-call], [data-call-act], [data-drop-callback]");
  if (!button) return;
  const row = closest(event, ".call, .callback") ?? undefined;
  const justMoved = performance.now() - ((row && places.get(row)?.at) ?? -Infinity) < SETTLING_MS;
  const dismisses = button.matches('[data-call-act="decline"], [data-drop-callback]');
  if (dismisses && justMoved && event.detail > 0) say("The list had just changed, so nothing was done.");
  else if (button.dataset.call) void place({ user_id: button.dataset.call });
  else if (button.dataset.callAct) actOn(row, button.dataset.callAct);
  else void act("DELETE", `callbacks/${row?.dataset.key}`);
});

dial.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = new FormData(dial);
  const typed = String(form.get("callee")).trim();
  const placed = await place({
    [form.has("alias") ? "functional_alias" : "user_id"]: typed.includes(":") ? typed : `sip:${typed}`,
    answer: form.has("automatic") ? "automatic" : "manual",
    duplex: form.has("duplex"),
    emergency: form.has("emergency"),
  });
  if (!placed) return;
  dial.reset();
  // While a field has the focus, the talk key types.
  if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
});

addKey({
  id: "answer-call", label: "Answer the private call that rings", code: "KeyC", urgent: true,
  run: () => actOn([...findAll('[data-stage="ringing"][data-emergency]', cards), ...findAll('[data-stage="ringing"]', cards)][0], "answer"),
});
addKey({ id: "hang-up", label: "Hang up", code: "", urgent: true, run: () => actOn(findAll("[data-here]", cards)[0], "end") });

link.posted.on((board) => board === "calls" && (stale = true));
link.updated.on(() => queueMicrotask(load));
link.changed.on(() => {
  if (link.up) return refresh();
  // The console ends this page's call with its link, and whatever rang may have stopped.
  cards.replaceChildren();
  follow();
});
// Other views draw their own Call buttons, and draw them afresh.
new MutationObserver(() => unavailable && greyOut()).observe(find(".side-views", HTMLElement), { subtree: true, childList: true, attributeFilter: ["aria-disabled"] });
