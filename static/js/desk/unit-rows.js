// Rows of units, as the list and the map's card show them.

import { showTimes } from "../clock.js";
import { closest, findAll, parse, patchChildren, setText } from "../dom.js";
import { inWords, request } from "../request.js";

const refreshEvery = 1500;

/** @param {ParentNode} rows */
const orderOf = (rows) => findAll(".unit, .units-head > p", rows).map((row) => row.dataset.key).join("\n");

/**
 * Keeps an element's rows current while it is in sight, and answers their Locate buttons.
 * @param {HTMLElement} holder
 * @param {() => Record<string, string> | null} query null for no rows
 * @param {HTMLElement} problem
 * @returns {(asked?: boolean) => Promise<void>} shows them afresh
 */
export function keepRows(holder, query, problem) {
  let turn = 0;
  let refusal = "";
  /** When the pointer last moved over the rows. */
  let pointedAt = -Infinity;
  holder.addEventListener("pointermove", () => (pointedAt = performance.now()));

  /** @param {string} words */
  const say = (words) => {
    setText(problem, words);
    problem.hidden = !words;
  };

  async function refresh(asked = true) {
    const mine = ++turn;
    const wanted = query();
    if (asked) refusal = "";
    try {
      const rows = parse(wanted ? await (await request("GET", `units/rows?${new URLSearchParams(wanted)}`)).text() : "");
      if (mine !== turn) return;
      // A row that comes or goes must not move the button that someone is reaching for.
      const reaching = holder.matches(":hover") && performance.now() - pointedAt < 3000;
      if (asked || !reaching || orderOf(rows) === orderOf(holder)) patchChildren(holder, rows);
      showTimes(holder);
      say(refusal);
    } catch (error) {
      if (mine !== turn) return;
      say(`This is not current. ${inWords(error)}`);
    }
    setTimeout(() => mine === turn && wanted && holder.checkVisibility() && refresh(false), refreshEvery);
  }

  holder.addEventListener("click", async (event) => {
    const button = closest(event, "[data-locate]");
    if (!button) return;
    try {
      if (!button.dataset.locate) throw new Error(`${button.title}.`);
      await request("POST", "api/v1/units/locate", { user_ids: button.dataset.locate.split(" ") });
      void refresh();
    } catch (error) {
      say((refusal = inWords(error)));
    }
  });
  return refresh;
}
