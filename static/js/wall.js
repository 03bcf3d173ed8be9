import { arrange } from "./dom.js";
import { bestGrid } from "./fit.js";
import { grid, groupsChanged, tiles } from "./tiles.js";

const tileShape = 1.6;

function fit() {
  const { columns, rows } = bestGrid(tiles.size, grid.clientWidth, grid.clientHeight, tileShape);
  grid.style.setProperty("--columns", String(columns));
  grid.style.setProperty("--rows", String(rows));
}

groupsChanged.on(() => {
  arrange(grid, [...tiles.values()]);
  fit();
});
new ResizeObserver(fit).observe(grid);
