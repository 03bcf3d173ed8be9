// What the marks are drawn on: the operator's own PMTiles file, or else the built-in outline.

import { inWords, request } from "../request.js";

const { base = "/" } = document.body.dataset;

/** The vendored libraries leave themselves here, and come without types. @type {any} */
const libraries = globalThis;

const vectorTiles = 1;
const antarctica = "010";

/** @type {Map<string, Promise<unknown>>} */
const loaded = new Map();

/** @param {string} name a script or style sheet under static */
function load(name) {
  const address = `${base}static/${name}`;
  const loading =
    loaded.get(name) ??
    new Promise((resolve, reject) => {
      const element = name.endsWith(".css")
        ? Object.assign(document.createElement("link"), { rel: "stylesheet", href: address })
        : Object.assign(document.createElement("script"), { src: address });
      element.onload = resolve;
      element.onerror = () => {
        loaded.delete(name);
        element.remove();
        reject(new Error("The console does not answer."));
      };
      document.head.append(element);
    });
  loaded.set(name, loading);
  return loading;
}

/** @returns {Promise<any>} */
export async function loadLeaflet() {
  await Promise.all([load("vendor/leaflet/leaflet.js"), load("vendor/leaflet/leaflet.css")]);
  return libraries.L;
}

/**
 * @callback Ground gives a layer in the present theme
 * @param {(token: string) => string} colour
 * @returns {any}
 */

/**
 * @param {boolean} hasOwn
 * @returns {Promise<{layer: Ground, problem: string, bare: boolean}>} bare for the outline, which has no detail
 */
export async function chooseGround(hasOwn) {
  let problem = "";
  try {
    if (hasOwn) return { layer: await ownMap(), problem, bare: false };
  } catch (error) {
    problem = `The map file cannot be used, so only the outline shows. ${inWords(error)}`;
  }
  return { layer: await outline(), problem, bare: true };
}

/** @returns {Promise<Ground>} */
async function ownMap() {
  await load("vendor/protomaps-leaflet/protomaps-leaflet.js");
  const url = `${base}map/tiles.pmtiles`;
  const header = await new libraries.protomapsL.PmtilesSource(url, false).p.getHeader().catch(() => null);
  if (header?.tileType !== vectorTiles) throw new Error("Ask an administrator to check that map_file is a PMTiles file of vector tiles.");
  const bounds = [
    [header.minLat, header.minLon],
    [header.maxLat, header.maxLon],
  ];
  return () => {
    const flavor = document.documentElement.dataset.theme === "light" ? "white" : "black";
    return libraries.protomapsL.leafletLayer({ url, flavor, bounds, maxDataZoom: header.maxZoom, attribution: "© OpenStreetMap" });
  };
}

/** @returns {Promise<Ground>} */
async function outline() {
  const [world] = await Promise.all([
    request("GET", "static/vendor/world-atlas/countries-50m.json").then((response) => response.json()),
    load("vendor/topojson-client/topojson-client.min.js"),
  ]);
  /** @type {{id?: string, geometry: {type: string, coordinates: any[]}}[]} */
  const countries = libraries.topojson.feature(world, world.objects.countries).features;
  const shapes = countries
    .filter(({ id }) => id !== antarctica)
    .map(({ geometry }) => (geometry.type === "Polygon" ? geometry.coordinates : geometry.coordinates.flat()).map(unbroken));
  return (colour) => {
    const style = { interactive: false, weight: 1, color: colour("--line-strong"), fillColor: colour("--surface"), fillOpacity: 1 };
    return libraries.L.layerGroup(shapes.map((rings) => libraries.L.polygon(rings, style)));
  };
}

/**
 * Turns a ring to latitude first, and carries it on past the 180th meridian where it would jump across the map.
 * @param {[number, number][]} ring
 */
function unbroken(ring) {
  const jumps = ring.some(([lon], i) => i > 0 && Math.abs(lon - ring[i - 1][0]) > 180);
  return ring.map(([lon, lat]) => [lat, jumps && lon < 0 ? lon + 360 : lon]);
}
