// Joins the microphone and the tones to the desk's presses.

import { desk } from "../desk/api.js";
import { Gate } from "./gate.js";
import { microphone } from "./microphone.js";
import { playTone } from "./tones.js";
import { hasSpeech } from "./volumes.js";

/** @type {Record<string, Parameters<typeof playTone>[0] | undefined>} */
const TONE_BY_OUTCOME = { granted: "goAhead", queued: "queued", denied: "deny", revoked: "deny", timeout: "deny" };

export function startTransmit() {
  const gate = new Gate((frame) => desk.sendSpeech(frame));
  microphone.listeners.push((frame) => gate.take(frame, desk.onAir().length > 0));
  desk.on("press", () => gate.pressed());
  desk.beforeRelease(async () => {
    if (microphone.state === "ready" && desk.onAir().some(hasSpeech)) await gate.tail();
  });

  /** @type {Map<string, string>} */
  const lastOutcomes = new Map();
  desk.on("outcome", ({ group, outcome }) => {
    const tone = TONE_BY_OUTCOME[outcome];
    if (tone && outcome !== lastOutcomes.get(group)) playTone(tone);
    lastOutcomes.set(group, outcome);
  });
  desk.on("press", () => lastOutcomes.clear());

  // A desk whose groups carry no speech has no reason to ask for the microphone.
  const openIfNeeded = () => {
    if (microphone.state === "unused" && desk.groups().some(hasSpeech)) microphone.open();
  };
  desk.on("groups", openIfNeeded);
  desk.on("outcome", openIfNeeded);
  openIfNeeded();
}
