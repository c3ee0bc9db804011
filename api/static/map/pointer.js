// What lies under the pointer, and the outline that follows it.

import { address, answerAddress, get } from "./api.js";
import { nearestOn, partsOf } from "./geometry.js";
import { byId, figure } from "./page.js";

export const MOUSE_PIXELS = 6;
export const FINGER_PIXELS = 14;

export function placeAt(map, point) {
  return map
    .unproject([point.x, point.y])
    .wrap()
    .toArray()
    .map((value) => Number(value.toFixed(6)));
}

/** Return what the map has drawn at a pixel: a site, else a river nearby, else a catchment. */
export function drawnAt(map, point, reach) {
  const within = (pixels) => [
    [point.x - pixels, point.y - pixels],
    [point.x + pixels, point.y + pixels],
  ];
  const [site] = map.queryRenderedFeatures(within(reach / 3), { layers: ["sites"] });
  if (site?.properties.reach_id) return atSite(site.properties);

  const turns = Math.round((map.unproject(point).lng - placeAt(map, point)[0]) / 360);
  const toPixel = ([lon, lat]) => map.project([lon + 360 * turns, lat]);
  let best = null;
  for (const { geometry, properties } of map.queryRenderedFeatures(within(reach), {
    layers: ["rivers"],
  })) {
    const near = nearestOn(
      partsOf(geometry).map((line) => line.map(toPixel)),
      point,
    );
    // A large river holds the pointer against the creeks that join it.
    const score = near.distance - (reach / 3) * Math.log10(properties.weight_km2 + 0.01);
    if (near.distance <= reach && !(best?.score <= score)) best = { score, near, properties };
  }
  if (best) {
    const { reach_id, name, upstream_km2 } = best.properties;
    return {
      reach: reach_id,
      name,
      point: placeAt(map, best.near),
      area: Number(upstream_km2.toPrecision(4)) || null,
    };
  }
  const [catchment] = map.queryRenderedFeatures(point, { layers: ["catchments"] });
  return catchment ? { reach: catchment.properties.reach_id, point: placeAt(map, point) } : null;
}

export function atSite({ reach_id, name, site_id, lon, lat, upstream_area_km2 }) {
  const point = lon == null ? null : [lon, lat];
  return {
    reach: reach_id,
    name: name || site_id,
    site: name || site_id,
    point,
    area: upstream_area_km2 || null,
  };
}

/** Keeps one request in flight. When it is answered, the pointer's latest place is asked next. */
export class Hover {
  constructor(canvas, currentView) {
    Object.assign(this, { canvas, currentView, wanted: null, busy: false, shown: null });
  }

  /** Follow a pixel, or nothing. */
  async moveTo(point) {
    this.wanted = point;
    if (!point) return this.#show(null);
    this.#placeTip(point);
    if (this.busy) return;
    this.busy = true;
    try {
      let asked;
      while (this.wanted && this.wanted !== asked) await this.#follow((asked = this.wanted));
    } catch {
      this.#show(null); // A click will say what is wrong.
    } finally {
      this.busy = false;
    }
  }

  async #follow(point) {
    const { map } = this.canvas;
    const view = this.currentView();
    let target = drawnAt(map, point, MOUSE_PIXELS);
    if (!target && map.queryRenderedFeatures(point, { layers: ["basins"] }).length) {
      const [lon, lat] = placeAt(map, point);
      target = {
        reach: (await get(address(view.network, ["locate"], { lon, lat, radius: 0 }))).reach_id,
      };
    }
    if (!target?.reach) return this.#show(null);
    const url = answerAddress({ ...view, reach: target.reach, split: false }, "watershed");
    const feature = url === this.shown?.url ? this.shown.feature : await get(url);
    if (this.wanted && view.network === this.currentView().network)
      this.#show({ url, feature, target });
  }

  #show(shown) {
    if (shown?.url !== this.shown?.url)
      this.canvas.draw("hover", shown?.feature.geometry && shown.feature);
    this.shown = shown;
    const tip = byId("tip");
    tip.hidden = !shown;
    if (!shown) return;
    const area = shown.feature.properties.area_km2;
    tip.firstChild.textContent = area === null ? "No catchment" : `${figure(area)} km²`;
    tip.lastChild.textContent = shown.target.name ?? `Reach ${shown.target.reach}`;
    this.#placeTip(this.wanted);
  }

  #placeTip({ x, y }) {
    const tip = byId("tip");
    const left = x + 18 + tip.offsetWidth > innerWidth ? x - 18 - tip.offsetWidth : x + 18;
    tip.style.translate = `${left}px ${Math.min(y + 14, innerHeight - tip.offsetHeight)}px`;
  }
}
