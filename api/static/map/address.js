// A view of the map, as the page's address holds it: ?network=…&reach=…#zoom/latitude/longitude

const SWITCHES = ["pieces", "trace", "split"];

export function readView() {
  const query = new URLSearchParams(location.search);
  const point = numbers([query.get("lon"), query.get("lat")]);
  return {
    network: query.get("network"),
    reach: query.get("reach") || null,
    point: point && isPlace(point) ? point : null,
    area: Number(query.get("area_km2")) > 0 ? Number(query.get("area_km2")) : null,
    main: query.get("paths") === "main",
    ...Object.fromEntries(SWITCHES.map((name) => [name, query.get(name) === "true"])),
  };
}

/** With `remember`, the browser's Back button returns to the view before this one. */
export function writeView(view, remember = false) {
  const query = new URLSearchParams({ network: view.network });
  if (view.reach) {
    query.set("reach", view.reach);
    if (view.point) ["lon", "lat"].forEach((name, axis) => query.set(name, view.point[axis]));
    if (view.point && view.area && view.split) query.set("area_km2", view.area);
  }
  if (view.main) query.set("paths", "main");
  for (const name of SWITCHES) if (view[name]) query.set(name, "true");
  if (`?${query}` === location.search) return;
  history[remember ? "pushState" : "replaceState"](null, "", `?${query}${location.hash}`);
}

export function readCamera() {
  const [zoom, lat, lon] = numbers(location.hash.slice(1).split("/")) ?? [];
  return zoom >= 0 && isPlace([lon, lat]) ? { zoom, center: [lon, lat] } : null;
}

export function writeCamera(map) {
  const { lng, lat } = map.getCenter().wrap();
  const hash = `#${map.getZoom().toFixed(2)}/${lat.toFixed(6)}/${lng.toFixed(6)}`;
  history.replaceState(null, "", location.pathname + location.search + hash);
}

export function isPlace([lon, lat]) {
  return Math.abs(lon) <= 180 && Math.abs(lat) <= 90;
}

function numbers(texts) {
  const values = texts.map((text) => (text ? Number(text) : NaN));
  return values.every(Number.isFinite) ? values : null;
}
