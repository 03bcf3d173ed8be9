// Draws the marks: a dot for each on one canvas, so that thousands cost little, and labels for those that have room.

import { now, showTimes } from "../clock.js";
import { find, setText } from "../dom.js";

/**
 * @typedef {object} Mark
 * @property {string} key
 * @property {string} label
 * @property {number} lat
 * @property {number} lon
 * @property {number} at
 * @property {"talking" | "alert" | "report"} source
 * @property {boolean} [talking]
 * @property {boolean} [nameless]
 * @property {"emergency" | "peril"} [urgency]
 * @property {number[]} [alarms]
 */

/** @typedef {{mark: Mark, x: number, y: number, rank: number}} Placed */
/** @typedef {{left: number, top: number, width: number, height: number}} Box */

const sourceWords = { talking: "from talk", alert: "from alert", report: "from report" };
const mostLabels = 40;
const mostTried = 150;
/** A position has faded as far as it will after this long. */
const fadeTime = 30 * 60000;
const faintest = 0.3;

/** @param {Mark} mark */
function freshness(mark) {
  const age = Math.min(Math.max(now() - mark.at, 0) / fadeTime, 1) || 0;
  return mark.urgency ? 1 : 1 - (1 - faintest) * Math.sqrt(age);
}

/** @type {(value: number, from: number, length: number) => number} */
const within = (value, from, length) => Math.max(from, Math.min(value, from + length));

/** @type {(box: Box, point: {x: number, y: number}) => boolean} */
const covers = (box, { x, y }) => within(x, box.left - 3, box.width + 6) === x && within(y, box.top - 3, box.height + 6) === y;

/** @type {(a: Box, b: Box) => boolean} */
const overlap = (a, b) => Math.abs(a.top - b.top) < a.height && a.left < b.left + b.width && b.left < a.left + a.width;

/**
 * Where a dot's label could stand on the map, nearest first.
 * @param {number} x
 * @param {number} y
 * @param {{width: number, height: number}} label
 * @param {{x: number, y: number}} size the map's
 * @param {number} rows how many above and below the dot to try
 * @returns {Box[]}
 */
function placesFor(x, y, { width, height }, size, rows) {
  const gap = height / 2.5;
  const tops = [y - height / 2];
  for (let row = 0; row < rows; row++) tops.push(y - gap - height * (row + 1), y + gap + height * row);
  return tops
    .flatMap((top) => [x + gap, x - gap - width].map((left) => ({ left: within(left, 0, size.x - width), top: within(top, 0, size.y - height), width, height })))
    .filter((place) => !covers(place, { x, y }));
}

export class Marks {
  /** @type {Map<string, HTMLElement>} */
  #labels = new Map();
  /** Those in sight, most important first. @type {Placed[]} */
  #placed = [];
  #root;
  #canvas;

  /** @param {HTMLElement} root */
  constructor(root) {
    this.#root = root;
    this.#canvas = find(":scope > canvas", HTMLCanvasElement, root);
  }

  /**
   * The mark at a point of the map.
   * @param {{x: number, y: number}} point
   */
  at({ x, y }) {
    const distance = (/** @type {Placed} */ one) => Math.hypot(one.x - x, one.y - y);
    return this.#placed.filter((one) => distance(one) < 14).sort((a, b) => distance(a) - distance(b))[0]?.mark;
  }

  /**
   * @param {any} map
   * @param {Mark[]} marks newest first
   * @param {string} chosen a key
   * @param {boolean} ruled adds lines of latitude and longitude
   */
  draw(map, marks, chosen, ruled) {
    const size = map.getSize();
    const style = getComputedStyle(this.#root);
    const em = parseFloat(style.fontSize);
    const [plain, talk, peril, emergency, edge, line] = ["--text", "--talk", "--peril-fill", "--emergency-fill", "--bg", "--line-strong"].map((token) => style.getPropertyValue(token));
    const rank = (/** @type {Mark} */ mark) => (mark.urgency ? 4 : 0) + (mark.key === chosen ? 2 : 0) + (mark.talking ? 1 : 0);
    this.#placed = marks
      .map((mark) => {
        const { x, y } = map.latLngToContainerPoint([mark.lat, mark.lon]);
        return { mark, x, y, rank: rank(mark) };
      })
      .filter(({ x, y }) => x >= 0 && y >= 0 && x <= size.x && y <= size.y)
      .sort((a, b) => b.rank - a.rank);

    const pen = this.#canvas.getContext("2d");
    if (!pen) return;
    const [width, height] = [size.x, size.y].map((length) => Math.round(length * devicePixelRatio));
    if (this.#canvas.width !== width || this.#canvas.height !== height) Object.assign(this.#canvas, { width, height });
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.strokeStyle = line;
    if (ruled) rule(pen, map);
    pen.lineWidth = em / 7;
    for (const { mark, x, y, rank: importance } of this.#placed.toReversed()) {
      pen.globalAlpha = freshness(mark);
      pen.fillStyle = mark.urgency ? { emergency, peril }[mark.urgency] : mark.talking ? talk : plain;
      pen.beginPath();
      pen.arc(x, y, em * (importance ? 0.55 : 0.32), 0, 2 * Math.PI);
      pen.fill();
      if (!importance) continue;
      pen.strokeStyle = mark.key === chosen ? plain : edge;
      pen.stroke();
    }
    Object.assign(pen, { globalAlpha: 0.7, globalCompositeOperation: "destination-over", strokeStyle: plain, lineWidth: em / 12 });
    pen.beginPath();
    this.#label(pen, size, em, chosen);
    pen.stroke();
  }

  /**
   * @param {CanvasRenderingContext2D} pen draws the line from each label to its dot
   * @param {{x: number, y: number}} size
   * @param {number} em
   * @param {string} chosen
   */
  #label(pen, size, em, chosen) {
    /** @type {Box[]} */
    const taken = [];
    const former = this.#labels;
    this.#labels = new Map();
    // Those that have a label keep it, so that labels do not flicker as reports come in.
    const keeps = (/** @type {Placed} */ one) => 2 * one.rank + Number(former.has(one.mark.key));
    const tried = this.#placed.toSorted((a, b) => keeps(b) - keeps(a)).slice(0, mostTried);
    for (const { mark, x, y, rank } of tried) {
      if (!rank && taken.length >= mostLabels) break;
      // Measuring would lay the page out again, so the width is reckoned from the letters.
      const width = em * (Math.min(Math.max(mark.label.length * 0.58 + (mark.urgency ? 7.5 : 0) + (mark.talking ? 1.5 : 0), 10.4), 20) + 1);
      const places = placesFor(x, y, { width, height: 2.7 * em }, size, rank ? 3 : 1);
      const free = places.filter((place) => !taken.some((other) => overlap(place, other)));
      const hidesNone = (/** @type {Box} */ place) => !tried.some((dot) => covers(place, dot));
      const place = free.find(hidesNone) ?? (rank ? (free[0] ?? places[0]) : undefined);
      if (!place) continue;
      taken.push(place);
      pen.moveTo(x, y);
      pen.lineTo(within(x, place.left, width), within(y, place.top, place.height - 0.1 * em));
      const label = former.get(mark.key) ?? this.#newLabel();
      former.delete(mark.key);
      this.#labels.set(mark.key, label);
      Object.assign(label.dataset, { mark: mark.key, urgency: mark.urgency ?? "" });
      label.toggleAttribute("data-talking", Boolean(mark.talking));
      label.toggleAttribute("data-old", freshness(mark) < 0.7);
      label.ariaPressed = String(mark.key === chosen);
      Object.assign(label.style, { translate: `${Math.round(place.left)}px ${Math.round(place.top)}px`, width: `${width}px`, zIndex: rank });
      setText(find("bdi", HTMLElement, label), mark.label);
      setText(find("[data-source]", HTMLElement, label), sourceWords[mark.source]);
      find("time", HTMLElement, label).dataset.ago = String(mark.at);
    }
    for (const label of former.values()) label.remove();
    showTimes(this.#root);
  }

  #newLabel() {
    const label = find("button", HTMLElement, document.importNode(find("template", HTMLTemplateElement, this.#root).content, true));
    find(".map-labels", HTMLElement, this.#root).append(label);
    return label;
  }
}

/**
 * Inland the outline shows nothing, and these lines show that the map moves.
 * @param {CanvasRenderingContext2D} pen
 * @param {any} map
 */
function rule(pen, map) {
  const bounds = map.getBounds();
  const size = map.getSize();
  const wanted = ((bounds.getEast() - bounds.getWest()) * 120) / size.x;
  if (!(wanted > 0 && wanted < 5)) return;
  const power = 10 ** Math.floor(Math.log10(wanted));
  const step = power * ([1, 2, 5].find((factor) => power * factor >= wanted) ?? 10);
  pen.globalAlpha = 0.35;
  pen.beginPath();
  for (let lon = Math.ceil(bounds.getWest() / step) * step; lon < bounds.getEast(); lon += step) {
    pen.rect(map.latLngToContainerPoint([0, lon]).x + 0.5, 0, 0, size.y);
  }
  for (let lat = Math.ceil(bounds.getSouth() / step) * step; lat < bounds.getNorth(); lat += step) {
    pen.rect(0, map.latLngToContainerPoint([lat, 0]).y + 0.5, size.x, 0);
  }
  pen.stroke();
}
