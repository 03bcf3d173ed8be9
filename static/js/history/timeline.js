// Dragging, clicking and pinching on the timeline, which the console draws.

import { find } from "../dom.js";
import { goWith } from "./navigation.js";
import { reveal } from "./selection.js";

const LEAST_DRAG_PX = 6;
const WHEEL_REST_MS = 180;

const brush = Object.assign(document.createElement("div"), { className: "brush" });
const playhead = Object.assign(document.createElement("div"), { className: "playhead" });

const isDrawn = () => document.querySelector("#timeline .timeline") !== null;

function scale() {
  const timeline = find("#timeline .timeline", HTMLElement);
  const { left, width } = find(".axis svg", SVGElement, timeline).getBoundingClientRect();
  const from = Number(timeline.dataset.from);
  const to = Number(timeline.dataset.to);
  return {
    from,
    to,
    /** @param {number} x */
    timeAt: (x) => from + Math.max(0, Math.min(1, (x - left) / width)) * (to - from),
    /**
     * @param {HTMLElement} overlay
     * @param {number} start
     * @param {number} end
     */
    place(overlay, start, end) {
      overlay.style.left = `${left - timeline.getBoundingClientRect().left + ((start - from) / (to - from)) * width}px`;
      overlay.style.width = `${((end - start) / (to - from)) * width}px`;
      overlay.style.height = `${find(".lanes", HTMLElement, timeline).offsetHeight}px`;
      if (overlay.parentNode !== timeline) timeline.append(overlay);
    },
  };
}

/** @param {number | null} time */
export function showPlayhead(time) {
  const drawn = time !== null && isDrawn() ? scale() : null;
  if (drawn && time !== null && time >= drawn.from && time <= drawn.to) drawn.place(playhead, time, time);
  else playhead.remove();
}

/**
 * @param {number} from
 * @param {number} to
 */
function zoomTo(from, to) {
  const start = Math.floor(from / 1000) * 1000;
  const end = Math.max(start + 1000, Math.ceil(to / 1000) * 1000);
  goWith("spanLink", { from: new Date(start).toISOString(), to: new Date(end).toISOString() });
}

/** @param {PointerEvent} down */
function startDrag(down) {
  if (down.button !== 0 || !(down.target instanceof Element) || !down.target.closest(".lane > svg")) return;
  const burst = down.target.closest("[data-burst]")?.getAttribute("data-burst");
  const { timeAt, place } = scale();
  /** @param {PointerEvent} event */
  const dragged = (event) => Math.abs(event.clientX - down.clientX) >= LEAST_DRAG_PX;
  /** @type {(event: PointerEvent) => [number, number]} */
  const span = (event) => [timeAt(Math.min(down.clientX, event.clientX)), timeAt(Math.max(down.clientX, event.clientX))];

  const drag = new AbortController();
  const { signal } = drag;
  signal.onabort = () => brush.remove();
  addEventListener("pointermove", (event) => dragged(event) && place(brush, ...span(event)), { signal });
  addEventListener("pointercancel", () => drag.abort(), { signal });
  addEventListener("keydown", ({ key }) => key === "Escape" && drag.abort(), { signal });
  addEventListener("pointerup", (event) => {
    drag.abort();
    if (!isDrawn()) return;
    if (dragged(event)) zoomTo(...span(event));
    else if (burst) reveal(burst);
  }, { signal });
}

let wheeled = 0;
let resting = 0;

/** @param {WheelEvent} event a pinch on a touchpad arrives as a wheel with Control held */
function pinch(event) {
  if (!event.ctrlKey || !isDrawn()) return;
  event.preventDefault();
  wheeled += event.deltaY;
  clearTimeout(resting);
  resting = setTimeout(() => {
    const { from, to, timeAt } = scale();
    const anchor = timeAt(event.clientX);
    const factor = 2 ** Math.max(-3, Math.min(3, wheeled / 120));
    wheeled = 0;
    zoomTo(anchor - (anchor - from) * factor, anchor + (to - anchor) * factor);
  }, WHEEL_REST_MS);
}

/** @param {AbortSignal} signal */
export function startTimeline(signal) {
  const holder = find("#timeline", HTMLElement);
  holder.addEventListener("pointerdown", startDrag);
  holder.addEventListener("wheel", pinch, { passive: false });
  signal.addEventListener("abort", () => clearTimeout(resting));
}
