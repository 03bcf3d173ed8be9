// Keeps the status page's table of groups up to date.

import { showTimes } from "../clock.js";
import { find, parse, patchChildren, setText } from "../dom.js";
import { whenShown } from "../page.js";
import { inWords, request } from "../request.js";

const refreshEvery = 2000;
const patience = 5000;

whenShown("#status-groups", (signal) => {
  const groups = find("#status-groups", HTMLElement);
  const stale = find("#status-stale", HTMLElement);
  let next = setTimeout(refresh, refreshEvery);
  signal.addEventListener("abort", () => clearTimeout(next));

  /** @param {string} reason */
  function markStale(reason) {
    setText(stale, `${reason} What is shown below is out of date.`);
    stale.hidden = false;
  }

  async function refresh() {
    const overdue = setTimeout(() => markStale("The console does not answer."), patience);
    try {
      const response = await request("GET", "status/groups");
      if (response.redirected) throw new Error("You have been signed out.");
      const fresh = parse(await response.text());
      showTimes(fresh);
      patchChildren(groups, fresh);
      stale.hidden = true;
    } catch (error) {
      markStale(inWords(error));
    }
    clearTimeout(overdue);
    if (!signal.aborted) next = setTimeout(refresh, refreshEvery);
  }
});
