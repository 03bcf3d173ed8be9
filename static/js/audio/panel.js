// The sound state in the talk bar, and the dialog behind it.

import { desk } from "../desk/api.js";
import { choose, chosen, useChosenSpeaker } from "./devices.js";
import { peak } from "./gate.js";
import { microphone } from "./microphone.js";
import { speaker } from "./speaker.js";
import { playTone } from "./tones.js";
import { hasSpeech } from "./volumes.js";

const METER_RANGE_DB = 54;
const METER_EVERY_FRAMES = 3;
const METER_FALL = 0.85;

const panel = /** @type {HTMLElement} */ (document.getElementById("audio"));
const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("sound"));
const speakerChoice = /** @type {HTMLSelectElement} */ (document.getElementById("speaker-choice"));
const microphoneChoice = /** @type {HTMLSelectElement | null} */ (document.getElementById("microphone-choice"));

export const mayTalk = microphoneChoice !== null;

function showState() {
  for (const [device, state] of Object.entries({ speaker: speaker.state, microphone: microphone.state })) {
    panel.dataset[device] = state;
    for (const part of document.querySelectorAll(`[data-of="${device}"] [data-state]`)) {
      part.toggleAttribute("hidden", part.getAttribute("data-state") !== state);
    }
  }
  document.getElementById("stand-in")?.toggleAttribute("hidden", !microphone.standIn);

  const all = desk.groups().filter(hasSpeech).length;
  const heard = speaker.groups.filter((group) => desk.tile(group) && hasSpeech(group)).length;
  const words = all === 0 ? "No group carries speech" : `Hearing ${heard} of ${all} ${all === 1 ? "group" : "groups"}`;
  const hearing = /** @type {HTMLElement} */ (document.getElementById("hearing"));
  if (hearing.textContent !== words) hearing.textContent = words;
}

function startMeter() {
  const meters = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(".mic-level i"));
  let level = 0;
  let frames = 0;
  microphone.listeners.push((frame) => {
    level = Math.max(peak(frame), level * METER_FALL);
    if (++frames % METER_EVERY_FRAMES !== 0) return;
    const shown = Math.max(0, 1 + (20 * Math.log10(level)) / METER_RANGE_DB);
    for (const meter of meters) meter.style.scale = `${shown.toFixed(2)} 1`;
    panel.toggleAttribute("data-on-air", desk.onAir().length > 0);
  });
}

async function listDevices() {
  const devices = isSecureContext ? await navigator.mediaDevices.enumerateDevices() : [];
  /**
   * @param {HTMLSelectElement | null} select
   * @param {"speaker" | "microphone"} setting
   * @param {MediaDeviceKind} kind
   */
  const fill = (select, setting, kind) => {
    const named = devices.filter((device) => device.kind === kind && device.label && device.deviceId !== "default");
    const options = [new Option("The computer's default", ""), ...named.map((device) => new Option(device.label, device.deviceId))];
    if (!options.some(({ value }) => value === chosen(setting))) options.push(new Option("The chosen device (unplugged)", chosen(setting)));
    select?.replaceChildren(...options);
    if (select) select.value = chosen(setting);
  };
  fill(speakerChoice, "speaker", "audiooutput");
  fill(microphoneChoice, "microphone", "audioinput");
}

function startDialog() {
  const open = () => {
    listDevices();
    dialog.showModal();
  };
  document.getElementById("show-sound")?.addEventListener("click", open);
  // A device that is only blocked is started by the click itself.
  for (const fault of panel.querySelectorAll('[data-of="microphone"] button:not([data-state="blocked"])')) fault.addEventListener("click", open);
  navigator.mediaDevices?.addEventListener("devicechange", () => {
    listDevices();
    useChosenSpeaker(speaker.context);
  });

  speakerChoice.disabled = !("setSinkId" in speaker.context);
  speakerChoice.addEventListener("change", () => {
    choose("speaker", speakerChoice.value);
    useChosenSpeaker(speaker.context);
  });
  document.getElementById("test-speaker")?.addEventListener("click", () => playTone("goAhead"));
  if (!microphoneChoice) return;

  const echo = /** @type {HTMLInputElement} */ (document.getElementById("echo"));
  const reopen = () => {
    choose("microphone", microphoneChoice.value);
    choose("echo", echo.checked ? "reduce" : "");
    microphone.open();
  };
  echo.checked = chosen("echo") !== "";
  echo.addEventListener("change", reopen);
  microphoneChoice.addEventListener("change", reopen);
  document.getElementById("retry-microphone")?.addEventListener("click", reopen);
  // Devices have names only once the microphone is allowed.
  microphone.addEventListener("change", () => dialog.open && listDevices());
}

export function startPanel() {
  speaker.addEventListener("change", showState);
  microphone.addEventListener("change", showState);
  desk.on("groups", showState);
  showState();
  startDialog();
  if (mayTalk) startMeter();
}
