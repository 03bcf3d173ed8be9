// The choice of microphone and speaker. It belongs to the computer, so it is not kept with the account.

/** @typedef {"microphone" | "speaker" | "echo"} DeviceSetting */

/** @type {Map<DeviceSetting, string>} */
const chosenNow = new Map();

/**
 * @param {DeviceSetting} setting
 * @returns {string} empty for the default
 */
export function chosen(setting) {
  try {
    return chosenNow.get(setting) ?? localStorage.getItem(`floorwatch.${setting}`) ?? "";
  } catch {
    return "";
  }
}

/**
 * @param {DeviceSetting} setting
 * @param {string} value
 */
export function choose(setting, value) {
  chosenNow.set(setting, value);
  try {
    localStorage.setItem(`floorwatch.${setting}`, value);
  } catch {
    // Without storage the choice lasts as long as the page.
  }
}

/**
 * Sends an audio context or element to the chosen speaker, or to the default one while that is unplugged.
 * @param {object} source
 */
export async function useChosenSpeaker(source) {
  if (!("setSinkId" in source)) return;
  const sink = /** @type {Pick<HTMLMediaElement, "setSinkId" | "sinkId">} */ (source);
  // Even a change to the same speaker interrupts the sound, and stops it on a computer that has none.
  const change = async (/** @type {string} */ id) => sink.sinkId === id || sink.setSinkId(id);
  await change(chosen("speaker")).catch(() => change("").catch(() => {}));
}

/** @type {AudioContext[]} */
const contexts = [];

/** Starts whatever the browser has kept silent, if it now allows that: after a gesture, or while a microphone is open. */
export function resumeSound() {
  for (const context of contexts) {
    if (context.state !== "running") context.resume().catch(() => {});
  }
}

/** @param {AudioContext} context is started now, or else as soon as the browser lets it */
export function startWhenAllowed(context) {
  contexts.push(context);
  context.addEventListener("statechange", resumeSound);
  for (const gesture of ["pointerdown", "pointerup", "keydown"]) addEventListener(gesture, resumeSound, { capture: true });
  resumeSound();
}
