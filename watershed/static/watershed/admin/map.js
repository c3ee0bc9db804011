// A page's shapes over its network. Nothing comes from another host.

import { ROUND, networkLayers, palette, tileSource } from "../../map/style.js";
import * as maplibre from "../../vendor/maplibre-gl/maplibre-gl.mjs";

const settings = JSON.parse(document.getElementById("map-settings").textContent);
const container = document.getElementById("map");
const theme = document.documentElement.dataset.theme;
const colours = palette(theme === "dark" || (theme !== "light" && matchMedia("(prefers-color-scheme: dark)").matches));
const roles = { area: colours.tint, own: colours.hover, line: colours.trace };

function layers() {
  const of = (role, type, paint, layout = {}) => ({
    id: `${role}-${type}`,
    type,
    source: "shapes",
    filter: ["==", ["get", "role"], role],
    paint,
    layout,
  });
  const network = networkLayers(colours);
  const rivers = network.pop();
  return [
    { id: "paper", type: "background", paint: { "background-color": colours.sea } },
    ...network,
    of("area", "fill", { "fill-color": roles.area, "fill-opacity": 0.25 }),
    of("own", "fill", { "fill-color": roles.own, "fill-opacity": 0.35 }),
    rivers,
    of("area", "line", { "line-color": colours.chosen, "line-width": 1.6 }, ROUND),
    of("own", "line", { "line-color": roles.own, "line-width": 2 }, ROUND),
    of("line", "line", { "line-color": roles.line, "line-width": 3.5 }, ROUND),
  ];
}

async function readShapes() {
  if (!settings.shapes) return { type: "FeatureCollection", features: [] };
  const response = await fetch(settings.shapes);
  if (!response.ok) throw new Error("The network has changed. Reload the page.");
  return response.json();
}

function reachAt(map, { x, y }) {
  const [land] = map.queryRenderedFeatures([x, y], { layers: ["catchments"] });
  const [river] = map.queryRenderedFeatures([[x - 4, y - 4], [x + 4, y + 4]], { layers: ["rivers"] });
  return (land ?? river)?.properties.reach_id;
}

async function draw() {
  const shapes = await readShapes();
  const [west, south, east, north] = shapes.bbox ?? settings.bounds;
  const sources = { network: tileSource(settings.network), shapes: { type: "geojson", data: shapes, tolerance: 0.2 } };
  const map = new maplibre.Map({
    container,
    style: { version: 8, sources, layers: layers() },
    bounds: [west, Math.max(south, -85), east, Math.min(north, 85)],
    fitBoundsOptions: { padding: 36, maxZoom: 16 },
    maxPitch: 0,
    dragRotate: false,
    attributionControl: false,
  });
  map.addControl(new maplibre.NavigationControl({ showCompass: false }));
  map.addControl(new maplibre.ScaleControl());
  await map.once("idle");
  map.on("mousemove", ({ point }) => (map.getCanvas().style.cursor = reachAt(map, point) ? "pointer" : ""));
  map.on("click", ({ point }) => {
    const reach = reachAt(map, point);
    if (reach) location.assign(`${settings.find}&${new URLSearchParams({ reach })}`);
  });
  const drawn = map.queryRenderedFeatures().map(({ layer }) => layer.id);
  Object.assign(container.dataset, { layers: [...new Set(drawn)].join(" "), state: "drawn" });
}

for (const [role, colour] of Object.entries(roles)) container.parentNode.style.setProperty(`--${role}`, colour);
draw().catch((error) => {
  container.dataset.state = "failed";
  const cause = /webgl/i.test(error.message) ? "It needs a browser with WebGL." : error.message;
  document.getElementById("map-note").textContent = `The map cannot be drawn. ${cause}`;
});
