import { find, setText } from "../dom.js";
import { inWords, request } from "../request.js";
import { standBy, stayAwake } from "./unattended.js";

const pollEvery = 2000;

const code = find("#pairing-code", HTMLElement);
const problem = find("#pairing-problem", HTMLElement);

/** Proves that this is the display that was given the code. */
let ticket = "";

async function poll() {
  try {
    const answer = await (await request("POST", "wall/pair", { ticket })).json();
    ticket = answer.ticket;
    if (answer.paired) {
      location.replace(`${document.body.dataset.base}wall/pair`);
      return;
    }
    setText(code, answer.code);
    problem.hidden = true;
  } catch (error) {
    setText(code, "");
    setText(problem, `${inWords(error)} Trying again.`);
    problem.hidden = false;
  }
  setTimeout(poll, pollEvery);
}

stayAwake();
standBy();
void poll();
