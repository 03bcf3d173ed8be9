// Tells apart names that would look the same on this screen. The console renders a name once for all
// screens, so only the page can know what else is shown beside it.

import { findAll, setText } from "./dom.js";

/** However narrow its place, a name shows this many of its last letters. */
const alwaysShown = 8;
const longestMark = 24;
/** As in caption.go, which also picks a lead's size by its length. */
const longestLead = 36;

/** @typedef {{element: HTMLElement, look: string, id: string, bearer: string}} Name */

/**
 * Equal for texts that could be taken for each other. The console has spelt out look-alikes from other scripts.
 * @param {string} text
 */
function lookOf(text) {
  return text.normalize("NFKC").replace(/\p{Cf}/gu, "").replace(/\s+/g, " ").replace(/[I|]/g, "l").replaceAll("O", "0").replaceAll("rn", "m");
}

/** @param {string} id */
function partsOf(id) {
  const [, user, host] = /^(?:sips?:|tel:)?([^@]*)(.*)$/is.exec(id) ?? ["", id, ""];
  try {
    return { user: decodeURIComponent(user), host };
  } catch {
    return { user, host };
  }
}

/** @param {string[]} texts cut down to the place where they first differ */
function excerpts(texts) {
  const [first, ...others] = texts.map((text) => [...text]);
  const differs = first.findIndex((letter, at) => others.some((other) => other[at] !== letter));
  const from = Math.max(0, (differs < 0 ? first.length : differs) - 3);
  return [first, ...others].map((letters) => `${from > 0 ? "…" : ""}${letters.slice(from, from + 10).join("")}${letters.length > from + 10 ? "…" : ""}`);
}

/** @param {string} id gives the same tag on every screen */
function tagOf(id) {
  const hash = [...id].reduce((sum, letter) => Math.imul(sum ^ (letter.codePointAt(0) ?? 0), 16777619), 2166136261);
  return `#${(hash >>> 0).toString(36).slice(-4)}`;
}

/**
 * The briefest words that tell each of some IDs from the rest.
 * @param {string[]} ids all different
 */
function marksFor(ids) {
  const users = ids.map((id) => partsOf(id).user);
  const hosts = ids.map((id) => partsOf(id).host);
  const wholes = ids.map((_, at) => users[at] + hosts[at]);
  const areClear = (/** @type {string[]} */ marks) =>
    new Set(marks.map(lookOf)).size === ids.length && marks.every((mark) => mark.length <= longestMark && !/[\p{C}\p{DI}]/u.test(mark));
  const choices = [users, hosts, wholes, excerpts(wholes), ids.map(tagOf)];
  return choices.find(areClear) ?? ids.map((_, at) => `#${at + 1}`);
}

/** @param {HTMLElement} element */
function isCut(element) {
  return element.scrollWidth > element.clientWidth;
}

/**
 * Whether a name, as far as its place shows it, could be another.
 * @param {Name} name
 * @returns {(other: Name) => boolean}
 */
function likeness({ element, look }) {
  const place = element.closest(".keep-end");
  if (!(place instanceof HTMLElement) || !isCut(place)) return (other) => other.look === look;
  // Letters differ in width, so a few that may well show are not counted on.
  const shown = Math.floor((element.textContent.length * place.clientWidth) / place.scrollWidth) - 3 - (element.textContent.length - plainText(element).length);
  return (other) => shown <= alwaysShown || other.look.endsWith(look.slice(-shown));
}

/**
 * @param {string} own
 * @param {string[]} all
 */
function markAmong(own, all) {
  const ids = [...new Set(all)].filter(Boolean).sort();
  return own && ids.length > 1 ? marksFor(ids)[ids.indexOf(own)] : "";
}

/** @param {HTMLElement} element */
function plainText(element) {
  return element.dataset.plain ?? element.textContent;
}

/**
 * The marks join the name's own text: Chromium puts a leading ellipsis wrongly in a line of several parts.
 * @param {HTMLElement} element
 * @param {string[]} marks
 */
function show(element, marks) {
  const plain = plainText(element);
  const more = marks.map((mark) => (!mark || mark.startsWith("@") ? mark : ` (${mark})`)).join("");
  if (!more && element.dataset.plain === undefined) return;
  const place = element.parentElement?.dataset ?? {};
  const room = place.length ? Math.max(alwaysShown, longestLead - more.length) : Infinity;
  const letters = [...plain];
  const text = (letters.length > room ? `…${letters.slice(1 - room).join("")}` : plain) + more;
  element.dataset.plain = plain;
  setText(element, text);
  if (place.length) place.length = text.length > 20 ? "long" : text.length > 13 ? "medium" : "short";
}

/** @param {HTMLElement} lead */
function showsBearer(lead) {
  const place = lead.closest(".talker, .alarm-who, .who");
  const under = place?.querySelector(".under");
  if (!place || !(under instanceof HTMLElement) || !under.querySelector("[data-id]") || !under.checkVisibility()) return false;
  // In a row of Recent, a user ID with too little room wraps out of sight.
  return !place.matches(".who") || (under.getBoundingClientRect().bottom <= place.getBoundingClientRect().bottom + 1 && !isCut(under));
}

function namesByEnding() {
  /** @type {Map<string, Name[]>} */
  const names = new Map();
  for (const element of findAll('bdi[data-id]:not([data-id=""])')) {
    const { id = "", bearer = "", ofGroup } = element.dataset;
    const look = lookOf(plainText(element));
    // An ID that is shown whole wraps, and is never cut.
    const key = `${ofGroup} ${element.title ? look : look.slice(-alwaysShown)}`;
    if (!names.get(key)?.push({ element, look, id, bearer })) names.set(key, [{ element, look, id, bearer }]);
  }
  return names.values();
}

function tellApart() {
  // All is measured before anything is changed, so that the page is laid out once.
  const findings = [...namesByEnding()].flatMap((names) => {
    const kinds = [...new Map(names.map((name) => [`${name.id}\n${name.bearer}`, name])).values()];
    return names.map((name) => {
      const { element, id, bearer } = name;
      if (kinds.length === 1) return { element, marks: [] };
      const rivals = kinds.filter(likeness(name));
      const bearers = !bearer || showsBearer(element) ? [] : kinds.filter((other) => other.id === id).map((other) => other.bearer);
      return { element, marks: [markAmong(id, rivals.map((other) => other.id)), markAmong(bearer, bearers)] };
    });
  });
  for (const { element, marks } of findings) show(element, marks);
}

let due = 0;

function soon() {
  due ||= requestAnimationFrame(() => {
    due = 0;
    tellApart();
    observer.takeRecords();
  });
}

// Running times change only text, and are the commonest change by far.
const observer = new MutationObserver((records) => {
  if (records.some(({ type, addedNodes, removedNodes }) => type === "attributes" || [...addedNodes, ...removedNodes].some((node) => node instanceof Element))) soon();
});
observer.observe(document.body, { subtree: true, childList: true, attributeFilter: ["data-id", "data-bearer", "data-plain", "data-page"] });
addEventListener("resize", soon);
soon();
