import { closest, setText } from "../dom.js";
import "../recent.js";
import "./broadcast.js";
import "./buttons.js";
import "./group-dialog.js";
import "./pages.js";
import "./patches.js";
import "./pedals.js";
import { select, selected, selectionChanged } from "./selection.js";
import "./shortcuts.js";
import "./alarms.js";
import "./side.js";
import "./steady.js";
import "./tab-dialog.js";
import { shownChanged, shownGroups } from "./tabs.js";
import "./talkbar.js";
import "./talking.js";
import "./units.js";

const selectAll = document.getElementById("select-all");
if (selectAll) {
  const allSelected = () => {
    const selection = new Set(selected());
    return shownGroups().every((group) => selection.has(group));
  };
  const label = () => setText(selectAll, allSelected() ? "Select none" : "Select all");
  selectAll.addEventListener("click", () => select(allSelected() ? [] : shownGroups()));
  selectionChanged.on(label);
  shownChanged.on(label);
  label();
}

document.addEventListener("click", (event) => closest(event, "[data-close]")?.closest("dialog")?.close());
