// The little geometry that the page does itself, on GeoJSON.

export const NOTHING = { type: "FeatureCollection", features: [] };

/** Return the polygons or the lines of a geometry, whether it has one or many. */
export function partsOf(geometry) {
  if (!geometry) return [];
  return geometry.type.startsWith("Multi") ? geometry.coordinates : [geometry.coordinates];
}

export function pointsOf(geometry) {
  return partsOf(geometry).flat(geometry?.type.endsWith("Polygon") ? 2 : 1);
}

/** Return [west, south, east, north]. East passes 180 if that way round is the shorter. */
export function boundsOf(points) {
  const extent = (values) =>
    values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
  const [south, north] = extent(points.map(([, lat]) => lat));
  const plain = extent(points.map(([lon]) => lon));
  const turned = extent(points.map(([lon]) => (lon < 0 ? lon + 360 : lon)));
  const [west, east] = turned[1] - turned[0] < plain[1] - plain[0] - 1 ? turned : plain;
  return [west, south, east, north];
}

/** Return all of the world but a polygon. */
export function allBut(geometry) {
  const polygons = partsOf(geometry);
  const world = [
    [-180, -89],
    [180, -89],
    [180, 89],
    [-180, 89],
    [-180, -89],
  ];
  const holes = polygons.flatMap((rings) => rings.slice(1).map((hole) => [hole]));
  const coordinates = [[world, ...polygons.map(([shell]) => shell)], ...holes];
  return { type: "MultiPolygon", coordinates };
}

/** Return the end of a flowline that lies on its watershed's edge: files draw them either way. */
export function lowerEnd(flowline, watershed) {
  const line = pointsOf(flowline);
  const edge = pointsOf(watershed);
  const gap = ([x, y]) =>
    edge.reduce((least, p) => Math.min(least, Math.hypot(p[0] - x, p[1] - y)), 360);
  return line.length && 2 * gap(line[0]) < gap(line.at(-1)) ? line[0] : line.at(-1);
}

/** Return the place on some lines that is nearest to a point, and how far it is, in the plane. */
export function nearestOn(lines, point) {
  let best = { distance: Infinity };
  for (const line of lines) {
    for (let at = 1; at < line.length; at++) {
      const from = line[at - 1];
      const [dx, dy] = [line[at].x - from.x, line[at].y - from.y];
      const along = ((point.x - from.x) * dx + (point.y - from.y) * dy) / (dx * dx + dy * dy || 1);
      const share = Math.min(Math.max(along, 0), 1);
      const [x, y] = [from.x + share * dx, from.y + share * dy];
      const distance = Math.hypot(x - point.x, y - point.y);
      if (distance < best.distance) best = { distance, x, y };
    }
  }
  return best;
}

/** Read degrees such as "35.9, -79.05" or "35°54'N 79°3'W". Return each [lon, lat] they may mean. */
export function readCoordinates(text) {
  const number = String.raw`\d+(?:\.\d+)?`;
  const angle = String.raw`([-+]?)(${number})\s*(?:°\s*(?:(${number})\s*['′]\s*(?:(${number})\s*["″])?)?)?\s*([NSEW]?)`;
  const pattern = new RegExp(String.raw`^\(?${angle}(?:\s*[,;]\s*|\s+)${angle}\)?$`, "i");
  const found = text.trim().replaceAll("−", "-").match(pattern);
  if (!found) return [];
  const [first, second] = [1, 6].map((at) => {
    const [sign, degrees, minutes = 0, seconds = 0, side] = found.slice(at, at + 5);
    const size = Number(degrees) + minutes / 60 + seconds / 3600;
    return { value: sign === "-" || /[SW]/i.test(side) ? -size : size, side };
  });
  const orders = [
    [second, first],
    [first, second],
  ];
  return orders
    .filter(([lon, lat]) => !/[NS]/i.test(lon.side) && !/[EW]/i.test(lat.side))
    .map((angles) => angles.map(({ value }) => Number(value.toFixed(6))));
}
