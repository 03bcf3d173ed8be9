// Greys the Broadcast button out, with the reason, unless every selected group can take a broadcast call.

import { faceOf, facesChanged, nameOf } from "../tiles.js";
import { selected, selectionChanged } from "./selection.js";
import { isHeld, outcomeChanged } from "./talk.js";

const button = document.getElementById("broadcast");

function showAvailability() {
  if (!button || isHeld()) return;
  const unable = selected().find((group) => faceOf(group)?.dataset.noBroadcast);
  const title = unable ? `${nameOf(unable)}: ${faceOf(unable)?.dataset.noBroadcast}.` : "Hold to make a call that radios cannot answer";
  if (button.title === title) return;
  button.title = title;
  button.ariaDisabled = unable ? "true" : null;
}

facesChanged.on(showAvailability);
selectionChanged.on(showAvailability);
outcomeChanged.on(showAvailability);
showAvailability();
