// The desk's sound, for every role that may listen.

import { mayTalk, startPanel } from "./panel.js";
import { startRecall } from "./recall.js";
import { startTransmit } from "./transmit.js";
import { startVolumes } from "./volumes.js";

startPanel();
startRecall();
if (mayTalk) startTransmit();
startVolumes();
