// What a dispatcher can do about an alarm.

import { desk } from "./api.js";
import { closest, findAll } from "../dom.js";
import { link } from "../live.js";
import { inWords, request } from "../request.js";
import "../alarms/alert-marks.js";
import { subdue } from "../alarms/sound.js";

/** @param {HTMLElement} button */
async function act({ dataset: { act: verb, alarms = "" } }) {
  try {
    await Promise.all(alarms.split(" ").map((id) => request("POST", `api/v1/alarms/${id}/${verb}`)));
  } catch (error) {
    desk.say(`The alarm was not ${verb === "ack" ? "acknowledged" : "cleared"}. ${inWords(error)}`);
  }
}

document.addEventListener("click", (event) => {
  const button = closest(event, "button[data-alarms]");
  // The second half of a double click would land on whichever alarm has moved up.
  if (button && event.detail < 2) void act(button);
});

function acknowledgeFirst() {
  const [button] = findAll('.alarm [data-act="ack"]');
  if (button && link.up) void act(button);
  else desk.say("No alarm is waiting to be acknowledged.");
}

// It has no key until the dispatcher gives it one: a stray finger would silence the whole room.
if (["dispatcher", "admin"].includes(document.body.dataset.role ?? "")) {
  desk.addKey({ id: "acknowledge", label: "Acknowledge the first alarm", code: "", run: acknowledgeFirst });
}

// At full volume the alarm would go out through the microphone.
const followAir = () => subdue(link.up && desk.onAir().length > 0);
desk.on("outcome", followAir);
desk.on("holder", followAir);
