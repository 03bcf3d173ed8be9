// Holds the audio socket and feeds the mixer directly, so that sound and the page's own thread
// never wait for each other.

const HEADER_BYTES = 20;
const SILENT_LINK_MS = 5000;
const RETRY_MS = 1000;
/** Speech counts as going on through a pause this long. */
const PAUSE_MS = 600;

/**
 * @typedef {object} Tuning
 * @property {Map<string, number>} gains of the groups to be heard
 * @property {string[]} holders this browser's floor holders, whose speech is not sent back
 */

/** @type {Tuning} */
let tuning = { gains: new Map(), holders: [] };
/** @type {MessagePort} */
let mixer;
/** @type {WebSocket | undefined} */
let socket;
const text = new TextDecoder();
let speechEnds = 0;

function noteSpeech() {
  if (speechEnds === 0) self.postMessage({ speaking: true });
  clearTimeout(speechEnds);
  speechEnds = setTimeout(() => {
    speechEnds = 0;
    self.postMessage({ speaking: false });
  }, PAUSE_MS);
}

self.onmessage = ({ data, ports }) => {
  if (ports.length > 0) {
    mixer = ports[0];
    connect(data);
  } else {
    tuning = data;
    mixer.postMessage(tuning.gains);
    tune();
  }
};

function tune() {
  if (socket?.readyState !== WebSocket.OPEN) return;
  socket.send(JSON.stringify({ type: "listen", groups: [...tuning.gains.keys()], holders: tuning.holders }));
}

/** @param {string} url */
function connect(url) {
  const link = (socket = new WebSocket(url));
  let watchdog = setTimeout(lose, SILENT_LINK_MS);
  link.binaryType = "arraybuffer";
  link.onopen = tune;
  link.onclose = lose;
  link.onmessage = ({ data }) => {
    if (data instanceof ArrayBuffer) {
      mixer.postMessage(parse(data), [data]);
      noteSpeech();
      return;
    }
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, SILENT_LINK_MS);
    const message = JSON.parse(data);
    if (message.type === "listening") self.postMessage({ groups: message.groups });
  };

  function lose() {
    clearTimeout(watchdog);
    link.onopen = link.onclose = link.onmessage = null;
    link.close();
    self.postMessage({ groups: null });
    setTimeout(connect, RETRY_MS * (0.5 + Math.random()), url);
  }
}

/**
 * @param {ArrayBuffer} message
 * @returns {import("./mixer.js").Sound}
 */
function parse(message) {
  const header = new DataView(message);
  const samples = header.getUint32(16, true);
  return {
    burst: Number(header.getBigUint64(0, true)),
    position: Number(header.getBigUint64(8, true)),
    pcm: new Int16Array(message, HEADER_BYTES, samples),
    group: text.decode(new Uint8Array(message, HEADER_BYTES + 2 * samples)),
  };
}
