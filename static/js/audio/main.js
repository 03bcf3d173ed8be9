// The desk's sound, for every role that may listen.

import { mayTalk, startPanel } from "./panel.js";
import { startRecall } from "./recall.js";
import { startSilenceSigns } from "./silence.js";
import { startTransmit } from "./transmit.js";
import { startVolumes } from "./volumes.js";

startPanel();
startSilenceSigns();
startRecall();
if (mayTalk) startTransmit();
startVolumes();
