// The map itself: a network, and over it whatever the page has to show.

import * as maplibre from "../vendor/maplibre-gl/maplibre-gl.mjs";
import { address, config } from "./api.js";
import { fontOf, groundStyle } from "./basemap.js";
import { NOTHING, allBut } from "./geometry.js";
import { riverLabels } from "./labels.js";
import { byId, element, notify } from "./page.js";
import { ROUND, networkLayers, palette, riverNames, riverWidth, tileSource } from "./style.js";

const OVERLAYS = ["watershed", "outside", "pieces", "trace", "hover", "labels", "sites", "outlet"];
const MARGIN = 44;

export class Canvas {
  static async create() {
    const dark = matchMedia("(prefers-color-scheme: dark)").matches;
    try {
      const colours = palette(dark && !config.basemap);
      return new Canvas(await groundStyle(config.basemap, colours), colours, !!config.basemap);
    } catch (error) {
      if (!config.basemap) throw error;
      const plain = new Canvas(await groundStyle("", palette(dark)), palette(dark), false);
      notify("The base map did not load", "The rivers are drawn without it.");
      return plain;
    }
  }

  constructor(ground, colours, overBasemap) {
    Object.assign(this, { ground, colours, overBasemap });
    this.map = new maplibre.Map({
      container: "map",
      style: ground,
      maxZoom: 20,
      maxPitch: 0,
      fadeDuration: 0, // A fade would keep the map drawing after every outline.
      dragRotate: false,
      attributionControl: false,
      locale: {
        "Map.Title": "Map. Arrow keys move it, and Enter chooses the point at its centre.",
      },
    });
    this.map.touchZoomRotate.disableRotation();
    this.map.keyboard.disableRotation();
    this.map.addControl(new maplibre.NavigationControl({ showCompass: false }));
    if (overBasemap) {
      // The control takes HTML.
      const customAttribution = element("span", {}, config.basemapCredit).innerHTML;
      this.map.addControl(new maplibre.AttributionControl({ customAttribution }));
    }
    this.map.addControl(new maplibre.ScaleControl(), "bottom-right");
    this.ready = this.map.once("style.load");
    this.#keepLabels();
  }

  #keepLabels() {
    let stale = false;
    this.map.on("moveend", () => (stale = true));
    this.map.on("sourcedata", ({ sourceId }) => (stale ||= sourceId === "network"));
    this.map.on("idle", () => {
      if (stale && this.layers) this.draw("labels", riverLabels(this.map));
      stale = false;
    });
  }

  /** Draw a network in place of any other, with nothing chosen. */
  async open(network) {
    await this.ready;
    const { map, colours } = this;
    for (const layer of this.layers ?? []) map.removeLayer(layer.id);
    if (this.layers) for (const name of ["network", ...OVERLAYS]) map.removeSource(name);
    map.addSource("network", tileSource(address(network.name, [])));
    // Simplifying would part the pieces along their shared edges.
    for (const name of OVERLAYS)
      map.addSource(name, { type: "geojson", data: NOTHING, tolerance: 0.2 });
    const drawn = networkLayers(colours, this.overBasemap);
    const rivers = drawn.pop();
    const names = riverNames(colours, fontOf(this.ground) || undefined);
    this.layers = [
      ...drawn,
      ...washes(colours),
      rivers,
      ...lines(colours),
      names,
      ...dots(colours),
    ];
    for (const layer of this.layers) map.addLayer(layer);
  }

  draw(overlay, data) {
    this.map.getSource(overlay).setData(data ?? NOTHING);
  }

  drawWatershed(feature, outlet) {
    this.draw("watershed", feature?.geometry && feature);
    this.draw("outside", feature?.geometry && allBut(feature.geometry));
    this.draw("outlet", outlet && { type: "Point", coordinates: outlet });
  }

  drawPieces(pieces) {
    this.map.setLayoutProperty("watershed", "visibility", pieces ? "none" : "visible");
    this.draw("pieces", pieces);
  }

  /** A reach with no flowline is traced along the river that the tiles sketch for it. */
  drawTrace(features = []) {
    const ids = features.filter((each) => !each.geometry).map((each) => each.properties.reach_id);
    this.map.setFilter(
      "sketched-trace",
      ids.length ? ["match", ["get", "reach_id"], ids, true, false] : false,
    );
    this.draw("trace", { ...NOTHING, features: features.filter((each) => each.geometry) });
  }

  /** Bring [west, south, east, north] into the part of the map that the cards leave free. */
  frame([west, south, east, north], animate = true) {
    const [bar, panel] = ["bar", "panel"].map((id) => byId(id).getBoundingClientRect());
    const edges =
      bar.right > innerWidth * 0.8
        ? {
            top: bar.bottom + 24,
            bottom: Math.min(panel.height, innerHeight / 2) + 24,
            left: 20,
            right: 20,
          }
        : { top: MARGIN, bottom: MARGIN, left: bar.right + MARGIN, right: MARGIN };
    const fits = edges.top + edges.bottom < innerHeight - MARGIN;
    const bounds = [
      west,
      Math.max(south, -85),
      east < west ? east + 360 : east,
      Math.min(north, 85),
    ];
    this.map.fitBounds(bounds, {
      padding: fits ? edges : 0,
      maxZoom: 15,
      animate,
      maxDuration: 1500,
    });
  }
}

function washes(colours) {
  return [
    {
      id: "watershed",
      type: "fill",
      source: "watershed",
      paint: { "fill-color": colours.tint, "fill-opacity": 0.17 },
    },
    {
      id: "pieces",
      type: "fill",
      source: "pieces",
      paint: { "fill-color": ["get", "colour"], "fill-opacity": 0.5 },
    },
    {
      id: "hover",
      type: "fill",
      source: "hover",
      paint: { "fill-color": colours.hover, "fill-opacity": 0.13 },
    },
  ];
}

function lines(colours) {
  const line = (id, source, colour, width, opacity = 1) => ({
    id,
    type: "line",
    source,
    layout: ROUND,
    paint: { "line-color": colour, "line-width": width, "line-opacity": opacity },
  });
  return [
    {
      id: "outside",
      type: "fill",
      source: "outside",
      paint: { "fill-color": colours.sea, "fill-opacity": 0.34 },
    },
    line("piece-edges", "pieces", colours.halo, 1.3),
    line("watershed-halo", "watershed", colours.halo, 5, 0.8),
    line("watershed-edge", "watershed", colours.chosen, 2.2),
    line("trace-halo", "trace", colours.halo, 7),
    line("trace", "trace", colours.trace, 3.5),
    {
      ...line("sketched-trace", "network", colours.trace, riverWidth(1.8)),
      "source-layer": "rivers",
      filter: false,
    },
    line("hover-edge", "hover", colours.hover, 2),
  ];
}

function dots(colours) {
  const dot = (id, colour, radius, rim) => ({
    id,
    type: "circle",
    source: id,
    paint: {
      "circle-color": colour,
      "circle-radius": radius,
      "circle-stroke-color": colours.halo,
      "circle-stroke-width": rim,
    },
  });
  return [dot("sites", colours.site, 3.6, 1.3), dot("outlet", colours.chosen, 6.5, 2.5)];
}
