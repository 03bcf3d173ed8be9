import { find } from "../dom.js";
import { UnitMap } from "../map/map.js";

void new UnitMap(find(".map", HTMLElement)).refresh();
