import { Mixer } from "./mixer.js";

class MixerProcessor extends AudioWorkletProcessor {
  #mixer = new Mixer();

  constructor() {
    super();
    // The page's one message hands over the line from the downlink worker.
    this.port.onmessage = ({ ports: [line] }) => {
      line.onmessage = ({ data }) => this.#mixer.take(data);
    };
  }

  /**
   * @param {Float32Array[][]} _inputs
   * @param {Float32Array[][]} outputs
   */
  process(_inputs, outputs) {
    this.#mixer.render(outputs[0][0]);
    return true;
  }
}

registerProcessor("mixer", MixerProcessor);
