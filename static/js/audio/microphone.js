// The microphone stays open while the desk is, since opening it takes longer than a first syllable.
// What it hears leaves the page only through transmit.js.

import { chosen, resumeSound, startWhenAllowed } from "./devices.js";

/** @typedef {"unused" | "asking" | "insecure" | "refused" | "missing" | "failed" | "blocked" | "muted" | "ready"} MicrophoneState */

/** @type {Record<string, MicrophoneState>} */
const STATE_BY_ERROR = {
  NotAllowedError: "refused",
  SecurityError: "refused",
  NotFoundError: "missing",
  OverconstrainedError: "missing",
};

/** Fires "change" when its state does. */
class Microphone extends EventTarget {
  /** @type {((frame: import("./gate.js").Frame) => void)[]} Each is given every 20 ms of sound. */
  listeners = [];
  /** Set while the default microphone stands in for the chosen one. */
  standIn = false;

  /** @type {MicrophoneState} */
  #state = "unused";
  /** @type {AudioContext | undefined} */
  #context;
  /** @type {AudioWorkletNode | undefined} */
  #capture;
  /** @type {MediaStreamAudioSourceNode | undefined} */
  #source;
  #attempt = 0;

  /** @returns {MicrophoneState} */
  get state() {
    if (this.#state !== "ready") return this.#state;
    if (this.#context?.state !== "running") return "blocked";
    return this.#source?.mediaStream.getAudioTracks()[0].muted ? "muted" : "ready";
  }

  /** Opens the chosen microphone, in place of any that is open. */
  async open() {
    if (!isSecureContext) return this.#become("insecure");
    if (this.#state === "unused") this.#reopenWhenMended();
    const attempt = ++this.#attempt;
    this.#close();
    this.#become("asking");
    /** @type {MediaStream | undefined} */
    let stream;
    try {
      stream = await this.#request();
      const capture = await this.#startCapture();
      if (attempt !== this.#attempt) return stop(stream);
      this.#connect(stream, capture);
    } catch (error) {
      stop(stream);
      if (attempt === this.#attempt) this.#become(STATE_BY_ERROR[/** @type {Error} */ (error).name] ?? "failed");
    }
  }

  async #request() {
    // Processing is off unless asked for: it can swallow a first syllable spoken over the go-ahead tone.
    const clean = chosen("echo") !== "";
    const audio = { channelCount: 1, echoCancellation: clean, noiseSuppression: clean, autoGainControl: clean };
    const deviceId = chosen("microphone");
    this.standIn = false;
    if (deviceId) {
      try {
        return await navigator.mediaDevices.getUserMedia({ audio: { ...audio, deviceId: { exact: deviceId } } });
      } catch (error) {
        if (STATE_BY_ERROR[/** @type {Error} */ (error).name] !== "missing") throw error;
        this.standIn = true;
      }
    }
    return navigator.mediaDevices.getUserMedia({ audio });
  }

  // The context runs at the device's own rate, because not every browser can connect a microphone to another.
  async #startCapture() {
    if (!this.#context) {
      this.#context = new AudioContext({ latencyHint: "interactive" });
      this.#context.onstatechange = () => this.#become(this.#state);
      startWhenAllowed(this.#context);
    }
    await this.#context.audioWorklet.addModule(new URL("capture.worklet.js", import.meta.url));
    this.#capture ??= new AudioWorkletNode(this.#context, "capture", { numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit" });
    this.#capture.port.onmessage = ({ data }) => this.listeners.forEach((listener) => listener(data));
    return this.#capture;
  }

  /**
   * @param {MediaStream} mediaStream
   * @param {AudioWorkletNode} capture
   */
  #connect(mediaStream, capture) {
    const [track] = mediaStream.getAudioTracks();
    track.onended = () => this.open();
    track.onmute = track.onunmute = () => this.#become(this.#state);
    this.#source = new MediaStreamAudioSourceNode(/** @type {AudioContext} */ (capture.context), { mediaStream });
    this.#source.connect(capture);
    resumeSound();
    this.#become("ready");
  }

  #close() {
    this.#source?.disconnect();
    stop(this.#source?.mediaStream);
    this.#source = undefined;
  }

  #reopenWhenMended() {
    navigator.mediaDevices.addEventListener("devicechange", () => {
      if (this.standIn || this.#state === "missing" || this.#state === "failed") this.open();
    });
    navigator.permissions.query({ name: "microphone" }).then(
      (permission) => permission.addEventListener("change", () => this.#state === "refused" && this.open()),
      () => {},
    );
  }

  /** @param {MicrophoneState} state */
  #become(state) {
    this.#state = state;
    this.dispatchEvent(new Event("change"));
  }
}

/** @param {MediaStream} [stream] */
function stop(stream) {
  stream?.getTracks().forEach((track) => track.stop());
}

export const microphone = new Microphone();
