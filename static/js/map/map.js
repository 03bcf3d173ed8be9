// The map of a desk or a wall. It asks the console for its marks only while it is in sight.

import { closest, find, setText } from "../dom.js";
import { inWords, request } from "../request.js";
import { Signal } from "../signal.js";
import { chooseGround, loadLeaflet } from "./ground.js";
import { Marks } from "./marks.js";

/** @typedef {import("./marks.js").Mark} Mark */

const closeUp = 16;
const patience = 10000;

/**
 * A crowded map is drawn less often, so that it leaves the page free for the talk key.
 * @param {number} count
 */
const pauseFor = (count) => Math.min(700 + count / 2, 3000);

export class UnitMap {
  /** Fires when the user picks a mark. @type {Signal<Mark>} */
  picked = new Signal();
  /** @type {Mark[]} */
  marks = [];

  #root;
  #drawing;
  /** @type {any} */
  #map;
  #hasGround = false;
  #ground = { problem: "", bare: true };
  #chosen = "";
  /** What the view keeps in sight, until the user moves it. @type {"all" | "chosen" | ""} */
  #follows = "all";
  #frame = 0;
  #turn = 0;

  /** @param {HTMLElement} root made by common.Map */
  constructor(root) {
    this.#root = root;
    this.#drawing = new Marks(root);
    root.addEventListener("click", (event) => {
      const key = closest(event, "[data-mark]")?.dataset.mark;
      const mark = this.marks.find((one) => one.key === key);
      if (mark) this.picked.emit(mark);
      const zoom = closest(event, "[data-zoom]")?.dataset.zoom;
      if (zoom && this.#follows === "all") this.#follows = "";
      if (zoom) this.#map?.zoomIn(Number(zoom));
      if (!closest(event, "[data-fit]")) return;
      this.#follows = "all";
      this.#fit(true);
    });
  }

  /** Brings the marks up to date, and keeps them so for as long as the map is in sight. */
  async refresh() {
    const turn = ++this.#turn;
    const { groups = "" } = this.#root.dataset;
    try {
      const answer = request("GET", `map/marks?${new URLSearchParams({ groups })}`).then((response) => response.json());
      const overdue = new Promise((_, reject) => setTimeout(reject, patience, new Error("The console does not answer.")));
      const [news] = await Promise.race([Promise.all([answer, this.#start()]), overdue]);
      if (turn !== this.#turn) return;
      const isFirst = this.marks.length === 0;
      this.marks = news.marks;
      this.#fit(isFirst);
      if (!this.#hasGround) this.#layGround(news.own_map).catch(() => (this.#hasGround = false));
      const leftOut = news.left_out ? `The ${news.left_out} oldest positions are not drawn.` : "";
      this.#say(this.#ground.problem || leftOut || (this.marks.length ? "" : "No positions yet. They come when a unit talks, raises an alert or is located."));
    } catch (error) {
      if (turn !== this.#turn) return;
      for (const mark of this.marks) mark.talking = false;
      this.#say(`The map is not current. ${inWords(error)}`);
    }
    this.#redraw();
    setTimeout(() => turn === this.#turn && this.#root.checkVisibility() && this.refresh(), pauseFor(this.marks.length));
  }

  /**
   * @param {string} key of the mark to single out, or ""
   * @param {boolean} [goThere]
   */
  choose(key, goThere = false) {
    this.#chosen = key;
    const mark = this.marks.find((one) => one.key === key);
    if (goThere) this.#follows = "chosen";
    if (goThere && mark) this.#map?.setView([mark.lat, mark.lon], Math.max(this.#map.getZoom(), closeUp), { animate: false });
    this.#redraw();
  }

  /** @param {string} words */
  #say(words) {
    setText(find(".map-note", HTMLElement, this.#root), words);
  }

  async #start() {
    const leaflet = await loadLeaflet();
    if (this.#map) return;
    const element = find(".map-ground", HTMLElement, this.#root);
    const still = { zoomAnimation: false, fadeAnimation: false, inertia: false };
    const map = leaflet.map(element, { ...still, preferCanvas: true, zoomControl: false, zoomSnap: 0.5, minZoom: 1, maxZoom: 19, maxBounds: [[-86, -200], [86, 200]] });
    this.#map = map.setView([25, 0], 1);
    map.attributionControl.setPrefix(false);
    leaflet.control.scale({ imperial: false }).addTo(map);
    map.on("move zoom resize", () => this.#redraw());
    map.on("click", (/** @type {{containerPoint: {x: number, y: number}}} */ event) => {
      const mark = this.#drawing.at(event.containerPoint);
      if (mark) this.picked.emit(mark);
    });
    const letGo = () => (this.#follows = "");
    map.on("dragstart dblclick", letGo);
    element.addEventListener("wheel", letGo, { passive: true });
    element.addEventListener("keydown", (event) => /^(Arrow|[-+=]$)/.test(event.key) && letGo());
    new ResizeObserver(() => {
      if (!element.clientWidth) return;
      map.invalidateSize({ animate: false });
      this.#fit(true);
    }).observe(element);
  }

  /** @param {boolean} hasOwn */
  async #layGround(hasOwn) {
    this.#hasGround = true;
    const ground = await chooseGround(hasOwn);
    this.#ground = ground;
    /** @type {any} */
    let layer;
    const lay = () => {
      const style = getComputedStyle(this.#root);
      layer?.remove();
      layer = ground.layer((token) => style.getPropertyValue(token)).addTo(this.#map);
      this.#redraw();
    };
    lay();
    this.#root.dataset.ground = ground.bare ? "outline" : "own";
    new MutationObserver(lay).observe(document.documentElement, { attributeFilter: ["data-theme"] });
  }

  /** @param {boolean} afresh false moves the view only if a mark has left it */
  #fit(afresh) {
    const wanted = this.#follows === "all" ? this.marks : this.marks.filter((mark) => this.#follows && mark.key === this.#chosen);
    const points = wanted.map((mark) => [mark.lat, mark.lon]);
    if (!this.#map || points.length === 0) return;
    const view = this.#map.getBounds().pad(-0.03);
    if (!afresh && points.every((point) => view.contains(point))) return;
    const maxZoom = this.#follows === "all" ? closeUp - 1 : Math.max(this.#map.getZoom(), closeUp);
    this.#map.fitBounds(points, { animate: false, maxZoom, padding: this.#map.getSize().multiplyBy(0.08) });
  }

  #redraw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#map && this.#drawing.draw(this.#map, this.marks, this.#chosen, this.#ground.bare));
  }
}
