import { bestGrid } from "../fit.js";

/** The width of a tile over its height, when neither is wasted. */
const tileShape = 1.6;
/** Beyond so many, wall.css leaves less in a tile, and a wider shape suits its names. */
const many = 24;
const shapeOfMany = 2;

/**
 * Sets the --columns and --rows in which a wall's tiles fill an element.
 * @param {HTMLElement} area
 * @param {number} count
 * @param {number} wanted the layout's columns, or 0 to suit the area
 */
export function fitGrid(area, count, wanted) {
  const columns = Math.min(wanted, count) || bestGrid(count, area.clientWidth, area.clientHeight, count > many ? shapeOfMany : tileShape).columns;
  area.style.setProperty("--columns", String(columns));
  area.style.setProperty("--rows", String(Math.max(1, Math.ceil(count / columns))));
}
