/**
 * The arrangement in which so many tiles fill an area with the largest text.
 * @param {number} count
 * @param {number} width
 * @param {number} height
 * @param {number} shape the width of a tile over its height, when neither is wasted
 */
export function bestGrid(count, width, height, shape) {
  let best = { columns: 1, rows: 1, size: 0 };
  for (let columns = 1; columns <= count; columns++) {
    const rows = Math.ceil(count / columns);
    const size = Math.min(width / columns / shape, height / rows);
    if (size > best.size) best = { columns, rows, size };
  }
  return best;
}
