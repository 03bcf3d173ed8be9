// Changes the selection without loading the page again. The URL always holds it.

import { find, findAll } from "../dom.js";
import { inDesk, page } from "../page.js";
import { Signal } from "../signal.js";
import { fetchHTML, tell } from "./fragment.js";

/** Fires when the table, and again when the timeline, has been replaced. */
export const tableShown = new Signal();
export const timelineShown = new Signal();

let latest = 0;

/** Makes the answers that are still on their way count for nothing. */
export function abandon() {
  latest++;
}

/**
 * @param {string} url
 * @param {{remember?: boolean}} [options]
 */
export async function go(url, { remember = true } = {}) {
  const turn = ++latest;
  page.ariaBusy = "true";
  try {
    const { content } = await fetchHTML(url);
    if (turn !== latest) return;
    const focused = document.activeElement;
    const again = focused?.id ? `#${focused.id}` : `#filter [name="${focused?.getAttribute("name")}"]:not([type="checkbox"])`;
    for (const part of findAll("[data-part]")) part.replaceWith(find(`[data-part="${part.dataset.part}"]`, HTMLElement, content));
    // In the desk a finished search gives the keyboard back to the talk key.
    const next = inDesk && focused?.matches("input, select") ? page.parentElement : findAll(again)[0];
    if (!focused?.isConnected) next?.focus({ preventScroll: true });
    if (remember) history.pushState(null, "", url);
    tell(null);
    tableShown.emit();
    await showOverview();
  } catch (error) {
    if (turn === latest) tell(error);
  }
  if (turn === latest) page.ariaBusy = "false";
}

export async function showOverview() {
  const turn = latest;
  const url = findAll("[data-overview]")[0]?.dataset.overview;
  find("#span", HTMLElement).hidden = find("#figures", HTMLElement).hidden = !url;
  if (!url) return;
  const { content } = await fetchHTML(url);
  if (turn !== latest) return;
  const scrolled = document.querySelector(".lanes")?.scrollTop ?? 0;
  find("#timeline", HTMLElement).replaceChildren(find(".timeline", HTMLElement, content));
  find("#figures", HTMLElement).replaceChildren(find(".figures", HTMLElement, content));
  find(".lanes", HTMLElement).scrollTop = scrolled;
  timelineShown.emit();
}

/**
 * Goes to a variant of the present selection.
 * @param {"spanLink" | "pageLink"} link
 * @param {Record<string, string>} changes
 */
export function goWith(link, changes) {
  const url = new URL(find("[data-overview]", HTMLElement).dataset[link] ?? "", location.href);
  for (const [name, value] of Object.entries(changes)) url.searchParams.set(name, value);
  return go(url.href);
}
