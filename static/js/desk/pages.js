// Opens History, Status and the settings inside the desk, which is never unloaded. Their links and
// forms are the ordinary ones: each is fetched, and the content of the answer put over the tiles.

import { retitle } from "../alarms/main.js";
import { showTimes } from "../clock.js";
import { closest, find, findAll } from "../dom.js";
import { link } from "../live.js";
import { contentOnly, inDesk, page, replacePage } from "../page.js";
import { inWords } from "../request.js";

const deskTitle = "Desk · Floorwatch";
const sections = ["", "history", "status", "admin", "account"];

const { base = "/" } = document.body.dataset;
const desk = find(".desk", HTMLElement);
const scroller = page.parentElement ?? page;

/** Counts visits, so that a slow answer cannot replace a later one. */
let latest = 0;
/**
 * A page with a form that has been filled in and not sent. It waits behind the tiles, since an alarm may call the dispatcher away at any word.
 * @type {{address: URL, title: string} | null}
 */
let unfinished = null;
let shownTitle = document.title;

/**
 * The first part of the path, or null for an address that is not the console's.
 * @param {URL | Location | HTMLAnchorElement} address
 */
function sectionOf({ origin, pathname }) {
  return origin === location.origin && pathname.startsWith(base) ? pathname.slice(base.length).split("/")[0] : null;
}

/** @param {URL | HTMLAnchorElement} address */
function opensInside(address) {
  return sections.some((section) => section === sectionOf(address));
}

/**
 * A style sheet is kept once loaded, and switched off while other pages show.
 * @param {string} href
 */
async function loadStyle(href) {
  if (findAll("link").some((known) => known.getAttribute("href") === href && known instanceof HTMLLinkElement && known.sheet)) return;
  const style = Object.assign(document.createElement("link"), { rel: "stylesheet", href, media: "not all" });
  style.toggleAttribute("data-of-page", true);
  await new Promise((resolve, reject) => {
    style.onload = resolve;
    style.onerror = reject;
    document.head.append(style);
  }).catch(() => {
    style.remove();
    throw new Error("The console does not answer.");
  });
}

/** @typedef {{title: string, placing?: string, styles?: string[], content: Node[]}} Content */

/**
 * @param {Response} response
 * @returns {Promise<Content>} with its styles and scripts loaded
 */
async function read(response) {
  const fetched = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = fetched.querySelector(".page");
  if (!(fresh instanceof HTMLElement)) throw new Error(`The console answered with status ${response.status}.`);
  const styles = findAll("link[data-of-page]", fetched).map((style) => style.getAttribute("href") ?? "");
  const scripts = findAll('head script[type="module"]', fetched).map((script) => script.getAttribute("src") ?? "");
  await Promise.all([...styles.map(loadStyle), ...scripts.map((script) => import(script))]);
  return { title: fetched.title, placing: fresh.dataset.placing, styles, content: [...fresh.childNodes] };
}

/** @param {Content} next */
function show({ title, placing = "", styles = [], content }) {
  for (const style of findAll("link[data-of-page]")) style.setAttribute("media", styles.includes(style.getAttribute("href") ?? "") ? "all" : "not all");
  unfinished = null;
  page.dataset.placing = placing;
  desk.toggleAttribute("data-page", content.length > 0);
  // Rows below the fold wait a frame, unless the page is to be scrolled to where it was.
  if (!history.state?.scrolled && !document.hidden) {
    page.toggleAttribute("data-arriving", true);
    requestAnimationFrame(() => setTimeout(() => page.removeAttribute("data-arriving")));
  }
  replacePage(content);
  showTimes(page);
  arrive(title, content.length > 0);
}

/**
 * @param {string} title
 * @param {boolean} isOpen whether the page is to cover the tiles
 */
function arrive(title, isOpen) {
  for (const entry of document.querySelectorAll(".topbar nav a")) {
    if (entry instanceof HTMLAnchorElement) entry.ariaCurrent = sectionOf(entry) === sectionOf(location) ? "page" : null;
  }
  retitle((shownTitle = title));
  desk.toggleAttribute("data-page", isOpen);
  if (!isOpen) return;
  scroller.scrollTop = history.state?.scrolled ?? 0;
  (findAll("[autofocus]", page).find((field) => field.checkVisibility()) ?? scroller).focus({ preventScroll: true });
}

/** @param {string} address */
function remember(address) {
  if (address === location.href) return;
  history.replaceState({ scrolled: scroller.scrollTop }, "");
  history.pushState(null, "", address);
}

/** @param {unknown} error */
function problem(error) {
  return Object.assign(document.createElement("p"), { className: "message problem", role: "alert", textContent: inWords(error) });
}

/**
 * @param {URL} address
 * @param {RequestInit} [options]
 * @param {boolean} [isNew] false when the browser has already gone to the address
 */
async function load(address, options = {}, isNew = true) {
  const turn = ++latest;
  page.ariaBusy = "true";
  try {
    const response = await fetch(address, { ...options, headers: contentOnly }).catch(() => null);
    if (!response) throw new Error("The console does not answer.");
    if (!opensInside(new URL(response.url))) {
      // Only a session that has ended leads elsewhere.
      location.assign(response.url);
      return;
    }
    const content = await read(response);
    if (turn !== latest) return;
    // The answer to a form keeps the form's address, since its own cannot be loaded again.
    if (isNew && (!options.method || response.redirected)) remember(response.url);
    show(content);
  } catch (error) {
    if (turn !== latest) return;
    page.ariaBusy = null;
    throw error;
  }
}

/** @param {URL} address the unfinished page's own, or that of its section, leads back to it */
function unfinishedAt(address) {
  return unfinished && [unfinished.address.href, location.origin + base + sectionOf(unfinished.address)].includes(address.href) ? unfinished : null;
}

/**
 * @param {URL} address
 * @param {boolean} [isNew]
 */
function visit(address, isNew = true) {
  const toTiles = sectionOf(address) === "";
  const resumed = desk.hasAttribute("data-page") || toTiles ? null : unfinishedAt(address);
  if (toTiles || resumed) {
    latest++;
    page.ariaBusy = null;
    if (isNew) remember((resumed?.address ?? address).href);
    if (unfinished) arrive(resumed?.title ?? deskTitle, !toTiles);
    else show({ title: deskTitle, content: [] });
    return;
  }
  load(address, {}, isNew).catch((error) => {
    if (isNew) remember(address.href);
    const again = Object.assign(document.createElement("a"), { className: "button", href: address.href, textContent: "Try again" });
    show({ title: "That did not work · Floorwatch", placing: "centred", content: [problem(error), again] });
  });
}

/** Closes the open page, to which Back returns. */
export function showTiles() {
  if (desk.hasAttribute("data-page") || page.ariaBusy === "true") visit(new URL(base, location.href));
}

/**
 * @param {HTMLFormElement} form keeps what was typed if the console cannot be reached
 * @param {URL} address
 * @param {FormData | URLSearchParams} body
 */
async function post(form, address, body) {
  if (form.ariaBusy === "true") return;
  form.ariaBusy = "true";
  form.parentElement?.querySelector("[data-unsent]")?.remove();
  try {
    await link.whileSessionMayChange(load(address, { method: "POST", body }));
  } catch (error) {
    const message = problem(error);
    message.toggleAttribute("data-unsent", true);
    form.before(message);
  }
  form.ariaBusy = null;
}

/** @param {MouseEvent} event */
function followLink(event) {
  const anchor = closest(event, "a[href]");
  if (!(anchor instanceof HTMLAnchorElement) || event.defaultPrevented || anchor.target || anchor.hasAttribute("download")) return;
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  if (anchor.getAttribute("href")?.startsWith("#")) {
    event.preventDefault();
    const named = anchor.hash === "#main" ? findAll(desk.hasAttribute("data-page") ? "#desk-page" : ".desk-tools button")[0] : document.getElementById(anchor.hash.slice(1));
    named?.scrollIntoView({ block: "nearest" });
    named?.focus();
  } else if (opensInside(anchor)) {
    event.preventDefault();
    visit(new URL(anchor.href));
  } else if (sectionOf(anchor) === "api") {
    anchor.download = "";
  } else {
    anchor.target = "_blank";
  }
}

/** @param {SubmitEvent} event */
function sendForm(event) {
  const { target: form, submitter } = event;
  if (!(form instanceof HTMLFormElement) || event.defaultPrevented || !page.contains(form)) return;
  const setting = (/** @type {string} */ name) => submitter?.getAttribute(`form${name}`) ?? form.getAttribute(name) ?? "";
  const address = new URL(setting("action"), location.href);
  if (setting("method") === "dialog" || !opensInside(address)) return;
  event.preventDefault();
  const fields = new FormData(form, submitter);
  const text = new URLSearchParams([...fields].map(([name, value]) => [name, String(value)]));
  if (setting("method") === "post") {
    void post(form, address, setting("enctype") === "multipart/form-data" ? fields : text);
  } else {
    address.search = text.toString();
    visit(address);
  }
}

/** @param {DragEvent} event a file dropped anywhere but on a field would be opened in the desk's place */
function refuseFile(event) {
  if (event.dataTransfer?.types.includes("Files") && !closest(event, '[type="file"]')) event.preventDefault();
}

page.addEventListener("keydown", (event) => {
  const field = closest(event, "input, select, textarea");
  if (event.key === "Escape") {
    // A search field would also be emptied.
    if (field) event.preventDefault();
    closest(event, "dialog[open]")?.closest("dialog")?.close();
    if (field && !field.closest("details")) scroller.focus({ preventScroll: true });
  }
});

if (inDesk) {
  page.addEventListener("input", (event) => {
    if (closest(event, 'form[method="post"]')) unfinished = { address: new URL(location.href), title: shownTitle };
  });
  // On the window, so that a page's own script has had its turn.
  addEventListener("click", followLink);
  addEventListener("submit", sendForm);
  addEventListener("dragover", refuseFile);
  addEventListener("drop", refuseFile);
  addEventListener("popstate", () => visit(new URL(location.href), false));
}
