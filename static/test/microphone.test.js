import assert from "node:assert/strict";
import { test } from "node:test";

import { Gate } from "../js/audio/gate.js";
import { Resampler } from "../js/audio/resampler.js";

/** A gate whose frames are single samples: from 1000 up they count as speech. */
function gate() {
  const sent = [];
  const subject = new Gate(([sample]) => sent.push(sample));
  const hear = (onAir, ...samples) => samples.forEach((sample) => subject.take(Int16Array.of(sample), onAir));
  return { subject, sent, hear };
}

test("speech between the press and the grant is sent with the grant, and none from before the press", () => {
  const { subject, sent, hear } = gate();
  hear(false, 1000, 1001);
  subject.pressed();
  hear(false, 1, 2, 3, 1002, 4);
  assert.deepEqual(sent, []);
  hear(true, 1003);
  hear(false, 1004);
  assert.deepEqual(sent, [2, 3, 1002, 4, 1003]);
});

test("a silent wait for the grant adds no delay", () => {
  const { sent, hear } = gate();
  hear(false, 1, 2, 3);
  hear(true, 1000);
  assert.deepEqual(sent, [1000]);
});

test("of a long wait in the queue only the last 300 ms are sent", () => {
  const { sent, hear } = gate();
  hear(false, ...Array.from({ length: 100 }, (_, n) => 1000 + n));
  hear(true, 1100);
  assert.deepEqual(sent, Array.from({ length: 16 }, (_, n) => 1085 + n));
});

test("a release waits for 160 ms more", async () => {
  const { subject, hear } = gate();
  const tail = subject.tail().then(() => "done");
  const state = () => Promise.race([tail, new Promise((waited) => setImmediate(waited, "waiting"))]);
  hear(true, 1, 2, 3, 4, 5, 6, 7);
  assert.equal(await state(), "waiting");
  hear(true, 8);
  assert.equal(await state(), "done");
});

/** @returns {number[]} one second of a tone, resampled */
function resampled(rate, hertz) {
  const out = [];
  new Resampler(rate).process(Float32Array.from({ length: rate }, (_, i) => Math.sin((2 * Math.PI * hertz * i) / rate)), (sample) => out.push(sample));
  return out;
}

for (const rate of [8000, 16000, 44100, 48000, 96000]) {
  test(`a tone at ${rate} samples a second keeps its pitch and level`, () => {
    const out = resampled(rate, 1000);
    const delay = (Math.ceil(rate / 1000) - 1) / rate;
    const error = Math.max(...out.map((sample, i) => Math.abs(sample - Math.sin(2 * Math.PI * 1000 * (i / 16000 - delay)))).slice(100));
    assert.ok(Math.abs(out.length - 16000) <= 1, `${out.length} samples`);
    assert.ok(error < 0.01, `off by ${error}`);
  });
}

test("what is too high for 16 kHz is removed, not folded down", () => {
  assert.ok(Math.max(...resampled(48000, 10000).slice(100)) < 0.01);
});
