// The most urgent alarm keeps the band's first place. The others take turns in the second.

import { findAll } from "../dom.js";
import { link } from "../live.js";

const turnLength = 4000;

let turn = 0;

function showTurn() {
  const others = findAll(".wall-alarms li:not(:first-child)");
  if (turn >= others.length) turn = 0;
  for (const [place, alarm] of others.entries()) alarm.toggleAttribute("data-turn", place === turn);
}

link.posted.on(showTurn);
setInterval(() => {
  turn++;
  showTurn();
}, turnLength);
