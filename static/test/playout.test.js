import assert from "node:assert/strict";
import { test } from "node:test";

import { Mixer } from "../js/audio/mixer.js";
import { Margin, Playout } from "../js/audio/playout.js";

const MS = 16;
const FRAME = 20 * MS;
const QUANTUM = 128;

/** A 200 Hz tone that is never zero, so that silence in the output is a dropout. */
const hum = (at) => 8000 + 4000 * Math.sin((2 * Math.PI * at) / 80);

/** @returns {Int16Array} the nth frame of the hum */
const frame = (n) => Int16Array.from({ length: FRAME }, (_, i) => hum(n * FRAME + i));

/**
 * Plays frames that arrive at the given times.
 * @param {number} count of frames
 * @param {(n: number) => number | null} arrival in milliseconds, or null for a frame that is not sent
 */
function play(count, arrival) {
  const playout = new Playout(0, new Margin());
  const out = [];
  const quantum = new Float32Array(QUANTUM);
  for (let next = 0; next < count || !playout.finished; ) {
    for (; next < count && (arrival(next) ?? 0) * MS <= out.length; next++) {
      if (arrival(next) !== null) playout.write(next * FRAME, frame(next));
    }
    playout.read(quantum);
    out.push(...quantum);
  }
  const end = out.findLastIndex((sample) => sample !== 0) + 1;
  const speech = out.slice(out.findIndex((sample) => sample !== 0), end);
  return {
    speech,
    dropouts: speech.filter((sample, i) => sample === 0 && speech[i - 1] !== 0).length,
    finalDelay: end / MS - 20 - arrival(count - 1),
    largestStep: speech.reduce((most, sample, i) => (sample && speech[i - 1] ? Math.max(most, Math.abs(sample - speech[i - 1])) : most), 0),
  };
}

test("steady speech is played whole, 20 ms after it arrives", () => {
  const { speech, finalDelay } = play(200, (n) => 20 * n);
  assert.deepEqual(speech, Array.from({ length: 200 * FRAME }, (_, at) => Math.trunc(hum(at)) / 32768));
  assert.equal(finalDelay, 20);
});

test("a pause keeps its length and costs no delay", () => {
  const { speech, finalDelay } = play(100, (n) => (n >= 20 && n < 70 ? null : 20 * n));
  assert.equal(speech.filter((sample) => sample === 0).length, 50 * FRAME);
  assert.equal(finalDelay, 20);
});

test("the buffer grows to suit jitter", () => {
  const { dropouts } = play(1000, (n) => 20 * n + (n % 10 === 5 ? 70 : 0));
  assert.ok(dropouts <= 2, `${dropouts} dropouts`);
});

test("packets of twelve frames play without a break", () => {
  assert.equal(play(240, (n) => 240 * Math.floor(n / 12)).dropouts, 0);
});

test("the delay of a stall is caught up without a click", () => {
  const { dropouts, finalDelay, largestStep } = play(400, (n) => (n >= 50 && n < 75 ? 1500 : 20 * n));
  assert.equal(dropouts, 1);
  assert.ok(finalDelay < 60, `${finalDelay} ms late at the end`);
  assert.ok(largestStep < 0.012, `a step of ${largestStep}`);
});

test("speech from a long stall is skipped", () => {
  const { speech, finalDelay } = play(800, (n) => (n >= 50 && n < 350 ? 7000 : 20 * n));
  assert.ok(speech.filter((sample) => sample !== 0).length < 550 * FRAME);
  assert.ok(finalDelay < 60, `${finalDelay} ms late at the end`);
});

test("a sender whose clock is 1% fast never makes the sound late", () => {
  const { dropouts, finalDelay } = play(3000, (n) => 19.8 * n);
  assert.equal(dropouts, 0);
  assert.ok(finalDelay < 60, `${finalDelay} ms late after a minute`);
});

test("the mixer adds talkers at their groups' gains, and never clips", () => {
  const level = (gains, ...talkers) => {
    const mixer = new Mixer();
    mixer.take(new Map(Object.entries(gains)));
    talkers.forEach((group, burst) => mixer.take({ group, burst, position: 0, pcm: new Int16Array(FRAME).fill(8192) }));
    const out = new Float32Array(2 * FRAME);
    mixer.render(out);
    return out.at(-1);
  };
  assert.equal(level({ a: 1, b: 0.25 }, "a", "a", "b", "muted"), 0.5625);
  const crowd = level({ a: 1 }, "a", "a", "a", "a", "a");
  assert.ok(crowd > 0.9 && crowd < 1, `five talkers reach ${crowd}`);
});
