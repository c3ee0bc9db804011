// One label for each named river in view. Labels laid along the lines would not fit their bends.

import { NOTHING, pointsOf } from "./geometry.js";

const MOST_LABELS = 14;
const SHORTEST_PIXELS = 84;
const WINDOW_PIXELS = 52;
const TRIES = 7;

/** Return points with a `name`, a `rank` and the `angle` at which the river runs there. */
export function riverLabels(map) {
  const rivers = new Map();
  for (const { properties, geometry } of map.queryRenderedFeatures({
    layers: ["rivers"],
    filter: ["has", "name"],
  })) {
    if (!rivers.has(properties.name)) rivers.set(properties.name, []);
    rivers.get(properties.name).push({ weight: properties.weight_km2, geometry });
  }
  for (const reaches of rivers.values()) reaches.sort((one, other) => other.weight - one.weight);
  const largest = [...rivers].sort(([, one], [, other]) => other[0].weight - one[0].weight);
  const features = largest.slice(0, MOST_LABELS).flatMap(([name, reaches], rank) => {
    const place = straightest(
      map,
      reaches.flatMap(({ geometry }) => pointsOf(geometry)),
    );
    if (!place) return [];
    const geometry = { type: "Point", coordinates: map.unproject([place.x, place.y]).toArray() };
    return [{ type: "Feature", geometry, properties: { name, rank, angle: place.angle } }];
  });
  return { ...NOTHING, features };
}

/** Of some places along a river, return the one where it strays least from a straight line. */
function straightest(map, places) {
  const { lng } = map.getCenter();
  const points = places
    .map(([lon, lat]) => map.project([lon + 360 * Math.round((lng - lon) / 360), lat]))
    .filter(({ x, y }) => x > 0 && y > 0 && x < innerWidth && y < innerHeight);
  let best = null;
  for (let at = 1; at <= TRIES && points.length; at++) {
    const centre = points[Math.floor((points.length * at) / (TRIES + 1))];
    const line = fitLine(points.filter((point) => point.dist(centre) < WINDOW_PIXELS));
    if (line.length >= SHORTEST_PIXELS && !(best?.stray <= line.stray)) best = line;
  }
  return best;
}

function fitLine(points) {
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [x, y] = [mean((point) => point.x), mean((point) => point.y)];
  const together = mean((point) => (point.x - x) * (point.y - y));
  const turn =
    Math.atan2(
      2 * together,
      mean((point) => (point.x - x) ** 2 - (point.y - y) ** 2),
    ) / 2;
  const along = points.map(
    (point) => (point.x - x) * Math.cos(turn) + (point.y - y) * Math.sin(turn),
  );
  const stray = mean((point) =>
    Math.abs((point.y - y) * Math.cos(turn) - (point.x - x) * Math.sin(turn)),
  );
  return {
    x,
    y,
    stray,
    angle: (turn * 180) / Math.PI,
    length: Math.max(...along) - Math.min(...along),
  };
}
