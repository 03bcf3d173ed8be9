// Foot pedals that appear as a gamepad. Browsers give no events for their buttons, so they are polled.

import { pedalMoved } from "./keys.js";
import { release } from "./talk.js";

const pollEvery = 8;

/** @type {Set<string>} */
let held = new Set();
let poller = 0;

function poll() {
  const former = held;
  held = new Set();
  for (const pad of navigator.getGamepads()) {
    pad?.buttons.forEach((button, index) => {
      if (button.pressed) held.add(`Pad ${index} ${pad.id}`);
    });
  }
  for (const code of former) if (!held.has(code)) pedalMoved(code, false);
  for (const code of held) if (!former.has(code)) pedalMoved(code, true);
}

addEventListener("gamepadconnected", () => {
  poller ||= setInterval(poll, pollEvery);
});

addEventListener("gamepaddisconnected", () => release("A pedal was unplugged"));
