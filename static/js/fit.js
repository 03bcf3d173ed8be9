/**
 * The arrangement in which so many tiles fill an area with the largest text.
 * @param {number} count
 * @param {number} width
 * @param {number} height
 * @param {number} shape the width of a tile over its height, when neither is wasted
 * @param {number} [mostColumns]
 * @param {number} [mostRows] if nothing keeps within both, the answer is one column
 */
export function bestGrid(count, width, height, shape, mostColumns = count, mostRows = count) {
  let best = { columns: 1, rows: count, size: 0 };
  for (let columns = 1; columns <= Math.min(count, mostColumns); columns++) {
    const rows = Math.ceil(count / columns);
    const size = Math.min(width / columns / shape, height / rows);
    if (size > best.size && rows <= mostRows) best = { columns, rows, size };
  }
  return best;
}
