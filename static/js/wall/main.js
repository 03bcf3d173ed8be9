import "../alarms/alert-marks.js";
import { prepareSound } from "../alarms/sound.js";
import { arrange, find, setText } from "../dom.js";
import { link } from "../live.js";
import { request } from "../request.js";
import { faceOf, facesChanged, grid, groupsChanged, tiles } from "../tiles.js";
import "./alarm-turns.js";
import { fitGrid } from "./grid.js";
import { standBy, stayAwake } from "./unattended.js";

/** Calling in also renews the display's cookie, and tells the admin page that it is showing. */
const callInEvery = 30000;

const { edition, order = "", columns, paired } = find(".wall", HTMLElement).dataset;
const editionPath = `wall/edition${location.search}`;

const fit = () => fitGrid(grid, tiles.size, Number(columns));
new ResizeObserver(fit).observe(grid);

groupsChanged.on(() => {
  arrange(grid, (order ? order.split(",") : [...tiles.keys()]).flatMap((group) => tiles.get(group) ?? []));
  fit();
});

const groupCount = find("#group-count", HTMLElement);
const counts = { offline: find("#offline-count", HTMLElement), unknown: find("#unknown-count", HTMLElement) };

facesChanged.on(() => {
  const states = [...tiles.keys()].map((group) => faceOf(group)?.dataset.state);
  setText(groupCount, `${states.length} ${states.length === 1 ? "group" : "groups"}`);
  for (const [state, element] of Object.entries(counts)) {
    const count = states.filter((one) => one === state).length;
    setText(element, `${count} ${state}`);
    element.hidden = count === 0;
  }
});

async function callIn() {
  if (!link.up) return;
  try {
    const answer = await (await request("GET", editionPath)).json();
    if (answer.edition !== edition) location.reload();
  } catch {
    // The wall keeps its layout, and the link's own watch says if the console has gone.
  }
}

// A snapshot follows every reconnection and every change of the configured groups.
groupsChanged.on(() => queueMicrotask(callIn));
link.posted.on((board) => board === "walls" && callIn());
setInterval(callIn, callInEvery);

// Loaded again from its start address, a display that has been revoked gets a code and not a sign-in form.
if (paired !== undefined && !location.search) history.replaceState(null, "", `${document.body.dataset.base}wall/pair`);

const maySleep = find("#may-sleep", HTMLElement);
stayAwake((held) => (maySleep.hidden = held));
standBy();
prepareSound();
