// Live sound: from the audio socket, through the mixer, to the chosen speaker.

import { startWhenAllowed, useChosenSpeaker } from "./devices.js";
import { Mixer } from "./mixer.js";
import { SAMPLE_RATE } from "./playout.js";
import { setSounding } from "./precedence.js";

/** @typedef {"starting" | "blocked" | "elsewhere" | "lost" | "on"} SpeakerState */

/** Fires "change" when its state or its groups do. */
class Speaker extends EventTarget {
  context = new AudioContext({ sampleRate: SAMPLE_RATE, latencyHint: 0.008 });
  /** Everything that the desk plays live goes through this node. */
  output = new GainNode(this.context);
  /** @type {string[]} The groups that the server is sending. */
  groups = [];

  #downlink = new Worker(new URL("downlink.worker.js", import.meta.url), { type: "module" });
  /** @type {SpeakerState} */
  #link = "starting";
  /** @type {Map<string, number>} */
  #gains = new Map();
  /** @type {string[]} */
  #holders = [];
  #elsewhere = false;

  constructor() {
    super();
    const { port1, port2 } = new MessageChannel();
    const url = new URL(`${document.body.dataset.base}api/v1/audio`, location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#downlink.postMessage(url.href, [port1]);
    this.#downlink.onmessage = ({ data: { groups, speaking } }) => {
      if (speaking !== undefined) {
        setSounding("speech", speaking);
        return;
      }
      this.#link = groups ? "on" : "lost";
      this.groups = groups ?? [];
      this.dispatchEvent(new Event("change"));
    };
    this.#startMixer(port2).then((mixer) => mixer.connect(this.output));
    this.output.connect(this.context.destination);
    this.context.onstatechange = () => this.#retune();
    startWhenAllowed(this.context);
    useChosenSpeaker(this.context);
  }

  /** @returns {SpeakerState} */
  get state() {
    if (this.#link !== "on") return this.#link;
    if (this.#elsewhere) return "elsewhere";
    return this.ready ? "on" : "blocked";
  }

  /** Whether it could play. */
  get ready() {
    return this.#link === "on" && this.context.state === "running";
  }

  /** @param {boolean} elsewhere another window plays, so this one must not */
  leaveToAnother(elsewhere) {
    if (elsewhere === this.#elsewhere) return;
    this.#elsewhere = elsewhere;
    this.#retune();
  }

  #retune() {
    this.tune(this.#gains, this.#holders);
    this.dispatchEvent(new Event("change"));
  }

  /**
   * @param {Map<string, number>} gains of the groups to be heard
   * @param {string[]} holders whose speech is left out
   */
  tune(gains, holders) {
    [this.#gains, this.#holders] = [gains, holders];
    // Speech sent to a stopped mixer would be played late when it starts.
    this.#downlink.postMessage({ gains: this.context.state === "running" && !this.#elsewhere ? gains : new Map(), holders });
  }

  /**
   * @param {MessagePort} line
   * @returns {Promise<AudioNode>}
   */
  async #startMixer(line) {
    try {
      await this.context.audioWorklet.addModule(new URL("mixer.worklet.js", import.meta.url));
      const node = new AudioWorkletNode(this.context, "mixer", { numberOfInputs: 0, outputChannelCount: [1] });
      node.port.postMessage(null, [line]);
      return node;
    } catch {
      // A page on plain HTTP gets no AudioWorklet. It can still listen, with a little more delay.
      const mixer = new Mixer();
      const node = this.context.createScriptProcessor(512, 0, 1);
      line.onmessage = ({ data }) => mixer.take(data);
      node.onaudioprocess = ({ outputBuffer }) => mixer.render(outputBuffer.getChannelData(0));
      return node;
    }
  }
}

export const speaker = new Speaker();
