"""Small networks for tests, and the plain walks and unions that answers are held to."""

import random
from dataclasses import dataclass, field

import numpy as np
import pyogrio.raw
import shapely
from pyproj import Transformer

CRS = "EPSG:6933"  # Equal-area on the ellipsoid: a square of 1 km is 1 km².
ORIGIN = (1_000_000, 3_000_000)
to_lonlat = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform
from_lonlat = Transformer.from_crs("EPSG:4326", CRS, always_xy=True).transform


def km(x, y):
    """Coordinates in CRS of a place given in km."""
    return ORIGIN[0] + 1000 * x, ORIGIN[1] + 1000 * y


def square(x, y):
    """The 1 km² square whose lower left corner is at (x, y) km."""
    return shapely.box(*km(x, y), *km(x + 1, y + 1))


def lonlat(x, y):
    """Longitude and latitude of a place given in km."""
    return to_lonlat(*km(x, y))


def in_crs(geometry, transform=from_lonlat):
    """An answer's geometry, moved from degrees to the CRS of its file."""
    return shapely.transform(geometry, transform, interleaved=False)


def assert_same_land(shape, expected, strip=0.01):
    """Both are nothing, or `shape` is valid and within a strip along the outline of `expected`."""
    if expected is None or expected.is_empty:
        assert shape is None
        return
    assert shape.geom_type in ("Polygon", "MultiPolygon")
    assert shape.is_valid, shapely.is_valid_reason(shape)
    assert shape.symmetric_difference(expected).area <= strip * expected.length


@dataclass
class Sample:
    """`links` maps every reach id to those it drains to, the main path first."""

    links: dict
    catchments: dict = field(default_factory=dict)
    flowlines: dict = field(default_factory=dict)
    values: dict = field(default_factory=dict)
    """Column name to {reach id: number}; a reach that is left out has no value."""
    fractions: dict = field(default_factory=dict)
    """(source, target) to the share of the flow; written as the column `fraction`."""

    @property
    def ids(self):
        return list(self.links)

    def upstream(self, *reach_ids, paths="all"):
        """A plain walk: the reaches, and all from which a path leads to them."""
        inflows = {}
        for source, targets in self.links.items():
            for target in targets if paths == "all" else targets[:1]:
                inflows.setdefault(target, []).append(source)
        seen, waiting = set(reach_ids), list(reach_ids)
        while waiting:
            for source in inflows.get(waiting.pop(), ()):
                if source not in seen:
                    seen.add(source)
                    waiting.append(source)
        return seen

    def union(self, reach_ids):
        """A plain union of these reaches' catchments."""
        return shapely.union_all([self.catchments.get(reach_id) for reach_id in reach_ids])

    def only(self, reach_ids):
        """The rows of some reaches, with their links to the others kept."""
        links = {reach_id: self.links[reach_id] for reach_id in reach_ids}
        return Sample(links, self.catchments, self.flowlines, self.values, self.fractions)

    def write(self, path, crs=CRS):
        """Write a GeoPackage with a row for each link, and a layer for each kind of shape."""
        rows = [(source, to) for source, targets in self.links.items() for to in targets or [None]]
        columns = {
            "id": np.array([source for source, _ in rows], dtype=object),
            "toid": np.array([target for _, target in rows], dtype=object),
        }
        for name, values in self.values.items():
            columns[name] = np.array([values.get(source, np.nan) for source, _ in rows], float)
        if self.fractions:
            columns["fraction"] = np.array([self.fractions.get(row, np.nan) for row in rows], float)
        layers = {"catchments": self.catchments, "flowlines": self.flowlines}
        for layer, shapes in ({k: v for k, v in layers.items() if v} or {"reaches": {}}).items():
            pyogrio.raw.write(
                path,
                shapely.to_wkb([shapes.get(source) for source, _ in rows]) if shapes else None,
                list(columns.values()),
                list(columns),
                layer=layer,
                driver="GPKG",
                geometry_type="Unknown" if shapes else None,
                crs=crs if shapes else None,
            )
        return path


def random_sample(seed, size=60, cells="grid", *, splits=0.1, outlets=0.04, holes=0.08):
    """A random forest over "grid" or "voronoi" cells, with ids "1", "2", ….

    Cells that meet only at a corner may drain to one another. `holes` is the share of reaches with
    no catchment. Every reach has a flowline, a `length_km`, and most a `rain`.
    """
    rng = random.Random(seed)
    side = int(np.ceil(size**0.5))
    if cells == "grid":
        shapes = [square(*divmod(number, side)) for number in range(size)]
    else:
        points = [km(rng.uniform(0, side), rng.uniform(0, side)) for _ in range(size)]
        frame = shapely.box(*km(0, 0), *km(side, side))
        diagram = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame)
        shapes = list(shapely.intersection(shapely.get_parts(diagram), frame))
    near = shapely.STRtree(shapes)
    ids = [str(number + 1) for number in range(size)]
    centres = [shape.centroid.coords[0] for shape in shapes]

    sample = Sample({}, values={"length_km": {}, "rain": {}})
    frontier = [rng.randrange(size)]
    while frontier:
        cell = frontier.pop(rng.randrange(max(len(frontier) - 6, 0), len(frontier)))
        if ids[cell] in sample.links:
            continue
        touching = sorted(near.query(shapes[cell], "dwithin", 1).tolist())
        lower = [other for other in touching if ids[other] in sample.links]
        branches = 0 if rng.random() < outlets else 1 + sum(rng.random() < splits for _ in "ab")
        targets = rng.sample(lower, min(branches, len(lower)))
        reach_id = ids[cell]
        sample.links[reach_id] = [ids[target] for target in targets]
        frontier += touching
        if rng.random() >= holes:
            sample.catchments[reach_id] = shapes[cell]
        end = centres[targets[0]] if targets else (centres[cell][0] + 10, centres[cell][1])
        sample.flowlines[reach_id] = shapely.LineString([centres[cell], end])
        sample.values["length_km"][reach_id] = rng.randint(1, 12) / 4
        if rng.random() > 0.15:
            sample.values["rain"][reach_id] = rng.uniform(-5, 100)
        if len(targets) > 1:
            weights = [rng.uniform(1, 5) for _ in targets]
            for target, weight in zip(targets, weights, strict=True):
                sample.fractions[reach_id, ids[target]] = weight / sum(weights)
    return sample
