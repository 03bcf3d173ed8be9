// What a dispatcher can do about an alarm.

import { closest, findAll } from "../dom.js";
import { link } from "../live.js";
import { inWords, request } from "../request.js";
import { faceOf, facesChanged, nameOf } from "../tiles.js";
import "../alarms/alert-marks.js";
import { subdue } from "../alarms/sound.js";
import { reactionTime } from "./aim.js";
import { turnTo } from "./answer.js";
import { desk } from "./api.js";
import { isHeld } from "./talk.js";

/** @param {HTMLElement} button */
async function act({ dataset: { act: verb, alarms = "", to } }) {
  if (to) turnTo(to);
  try {
    await Promise.all(alarms.split(" ").map((id) => request("POST", `api/v1/alarms/${id}/${verb === "clear" ? "clear" : "ack"}`)));
  } catch (error) {
    desk.say(`The alarm was not ${verb === "clear" ? "cleared" : "acknowledged"}. ${inWords(error)}`);
  }
}

/** @param {string} group */
async function cancel(group) {
  desk.say(`${nameOf(group)}: waiting for the network…`);
  try {
    const answer = await (await request("POST", `api/v1/groups/${encodeURIComponent(group)}/emergency/cancel`, {})).json();
    desk.say(`${nameOf(group)}: ${answer.result}.`);
  } catch (error) {
    desk.say(`The emergency was not cancelled. ${inWords(error)}`);
  }
}

/** @param {HTMLElement} button */
async function cancelAlert(button) {
  if (button.ariaDisabled === "true") {
    desk.say(`${button.title}.`);
    return;
  }
  desk.say("Waiting for the network…");
  try {
    desk.say(`${(await (await request("POST", `api/v1/alarms/${button.dataset.cancelAlert}/cancel`)).json()).result}.`);
  } catch (error) {
    desk.say(`The alert was not cancelled. ${inWords(error)}`);
  }
}

document.addEventListener("click", (event) => {
  const button = closest(event, "button[data-alarms], button[data-cancel], button[data-cancel-alert]");
  if (button?.dataset.cancel) void cancel(button.dataset.cancel);
  else if (button?.dataset.cancelAlert) void cancelAlert(button);
  else if (button) void act(button);
});

/** The first alarm that waits, and when it took that place from another that this desk did not act on. */
let first = { alarms: "", usurpedAt: -Infinity };

link.posted.on(() => {
  const alarms = findAll('.alarm [data-act="ack"]')[0]?.dataset.alarms ?? "";
  if (alarms !== first.alarms) first = { alarms, usurpedAt: first.alarms ? performance.now() : -Infinity };
});

/** @param {"answer" | "ack"} verb */
function actOnFirst(verb) {
  const [button] = findAll(`.alarm [data-act="${verb}"]`);
  if (!button || !link.up) {
    desk.say(`No alarm is waiting to be ${verb === "ack" ? "acknowledged" : "answered"}.`);
  } else if (performance.now() - first.usurpedAt < reactionTime) {
    desk.say("Another alarm has just come first, so nothing was done. Look, and press again.");
  } else {
    if (button.dataset.alarms === first.alarms) first.alarms = "";
    void act(button);
  }
}

if (["dispatcher", "admin"].includes(document.body.dataset.role ?? "")) {
  desk.addKey({ id: "answer", label: "Answer the first alarm", code: "KeyA", urgent: true, run: () => actOnFirst("answer") });
  // It has no key until the dispatcher gives it one: a stray finger would silence the room and leave no sign.
  desk.addKey({ id: "acknowledge", label: "Acknowledge the first alarm", code: "", run: () => actOnFirst("ack") });
}

/** An emergency outlasts a card that was cleared by hand, and the talk bar then offers to cancel it. */
function offerCancel() {
  const button = document.getElementById("cancel-emergency");
  if (!button) return;
  const onCards = findAll(".alarm [data-cancel]").map((other) => other.dataset.cancel);
  const [group, another] = desk.selected();
  button.hidden = Boolean(another) || (faceOf(group)?.dataset.urgency ?? "none") === "none" || onCards.includes(group);
  button.dataset.cancel = group;
}

facesChanged.on(offerCancel);
link.posted.on(offerCancel);
desk.on("selection", offerCancel);

// At full volume the alarm would go out through the microphone. That is borne in a full duplex call, which may last.
const followAir = () => subdue(link.up && isHeld() && desk.onAir().length > 0);
desk.on("outcome", followAir);
desk.on("holder", followAir);
