// How a network looks. It needs no fonts, sprites or tiles from anywhere else.

const LIGHT = {
  sea: "#d9e4e7",
  land: "#faf8f2",
  divide: "#a3afab",
  catchment: "#d9d2bf",
  creek: "#9cc5e0",
  river: "#4691c8",
  trunk: "#1a5fa0",
  label: "#174f84",
  chosen: "#0d6b74",
  tint: "#2fbfa4",
  hover: "#e2600f",
  trace: "#cf2a6d",
  site: "#e8a013",
  halo: "#ffffff",
};
const DARK = {
  sea: "#09131a",
  land: "#182a35",
  divide: "#3a505d",
  catchment: "#283b46",
  creek: "#336b8f",
  river: "#3f95cc",
  trunk: "#9adcff",
  label: "#bfe5fb",
  chosen: "#5fdcc8",
  tint: "#2fbfa4",
  hover: "#ffa04d",
  trace: "#ff6fa8",
  site: "#f5b73d",
  halo: "#0b171e",
};

/** Zooms past this add no detail. */
const DEEPEST_TILES = 18;
/** The least that a river drains, in km², to be in a tile of zoom 0. Each zoom quarters it. */
const LEAST_KM2 = 490_000;

export const palette = (dark) => (dark ? DARK : LIGHT);

/** Return the source of a network's tiles, given the address of the network in the API. */
export function tileSource(networkAddress) {
  const tiles = [`${new URL(networkAddress, location.href)}tiles/{z}/{x}/{y}.mvt`];
  return { type: "vector", tiles, maxzoom: DEEPEST_TILES };
}

/** Vary a property with a river's size, as a multiple of the least that its zoom shows. */
function bySize(property) {
  const stops = [0, 2, 4, 6, 8, 10, 12, 18].flatMap((zoom) => {
    const scale = 4 ** Math.min(zoom, 9 + (zoom - 9) / 2) / LEAST_KM2;
    return [zoom, property(["*", ["get", "weight_km2"], scale])];
  });
  return ["interpolate", ["linear"], ["zoom"], ...stops];
}

export const riverWidth = (extra = 0) =>
  bySize((size) => ["+", extra, ["min", 6, ["max", 0.6, ["*", 0.55, ["^", size, 0.26]]]]]);

export const ROUND = { "line-cap": "round", "line-join": "round" };

/** Return the layers of the source "network". Over a base map, the land is left clear. */
export function networkLayers(colours, overBasemap = false) {
  const from = (layer) => ({ source: "network", "source-layer": layer });
  const shades = [0, colours.creek, 1.2, colours.river, 2.8, colours.trunk];
  return [
    {
      id: "basins",
      type: "fill",
      ...from("basins"),
      paint: {
        "fill-color": colours.land,
        "fill-opacity": overBasemap ? 0.2 : 1,
        "fill-antialias": false,
      },
    },
    {
      id: "catchments",
      type: "fill",
      ...from("catchments"),
      paint: { "fill-opacity": 0, "fill-antialias": false },
    },
    {
      id: "catchment-edges",
      type: "line",
      ...from("catchments"),
      paint: { "line-color": overBasemap ? colours.divide : colours.catchment, "line-width": 0.7 },
    },
    {
      id: "divides",
      type: "line",
      ...from("basins"),
      layout: { "line-join": "round" },
      paint: { "line-color": colours.divide, "line-width": 1 },
    },
    {
      id: "rivers",
      type: "line",
      ...from("rivers"),
      layout: { ...ROUND, "line-sort-key": ["get", "weight_km2"] },
      paint: {
        "line-width": riverWidth(),
        "line-color": bySize((size) => [
          "interpolate",
          ["linear"],
          ["log10", ["max", size, 1]],
          ...shades,
        ]),
      },
    },
  ];
}

/** Return the layer of rivers' names. With no glyphs in the style, the browser's fonts draw them. */
export function riverNames(
  colours,
  font = ["Inter Italic", "Segoe UI", "Helvetica Neue", "Roboto"],
) {
  return {
    id: "river-names",
    type: "symbol",
    source: "labels",
    layout: {
      "symbol-sort-key": ["get", "rank"],
      "text-field": ["get", "name"],
      "text-font": font,
      "text-size": ["case", ["==", ["get", "rank"], 0], 14, 12],
      "text-letter-spacing": 0.02,
      "text-max-width": 30,
      "text-rotate": ["get", "angle"],
      "text-offset": [0, -1],
    },
    paint: { "text-color": colours.label, "text-halo-color": colours.halo, "text-halo-width": 1.4 },
  };
}

/** Return the colour of a piece's level, from 0 to `top`; null is a whole basin. */
export function levelColour(level, top) {
  const ramp = ["#f6e05a", "#f6a24a", "#e9636a", "#b04aa0", "#6457b8", "#2f86c2", "#2bb3a3"];
  if (level === null) return "#7fb069";
  if (top < ramp.length) return ramp[level];
  const place = (level / top) * (ramp.length - 1);
  const ends = [ramp[Math.floor(place)], ramp[Math.ceil(place)]];
  const mixed = [1, 3, 5].map((at) => {
    const [from, to] = ends.map((colour) => parseInt(colour.slice(at, at + 2), 16));
    return Math.round(from + (to - from) * (place % 1));
  });
  return `rgb(${mixed})`;
}
