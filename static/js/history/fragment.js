import { findAll, parse } from "../dom.js";
import { contentOnly } from "../page.js";
import { inWords } from "../request.js";

/**
 * Fetches a piece of HTML. A failure is thrown as an Error whose message is meant for the user.
 * @param {string} url
 * @param {RequestInit} [options]
 */
export async function fetchHTML(url, options) {
  const response = await fetch(url, { ...options, headers: { Accept: "application/json", ...contentOnly } }).catch(() => null);
  if (!response) throw new Error("The console does not answer.");
  if (response.status === 401) location.reload();
  if (!response.headers.get("Content-Type")?.startsWith("text/html")) {
    const refusal = await response.json().catch(() => null);
    throw new Error(refusal?.error?.message ?? `The console answered with status ${response.status}.`);
  }
  return { url: response.url, content: parse(await response.text()) };
}

/**
 * Shows what went wrong, or with null clears it.
 * @param {unknown} error
 * @param {HTMLElement} [message]
 */
export function tell(error, message = findAll("#history-failure")[0]) {
  // The page may have been closed while the console was being asked.
  if (!message) return;
  message.hidden = error === null;
  message.textContent = error === null ? "" : inWords(error);
  if (error !== null) message.scrollIntoView({ block: "nearest" });
}
