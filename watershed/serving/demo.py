"""The demonstration basin: an invented river, with names, attributes and gauges."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyogrio import raw

from indexing.arrays import NONE, Floats, Geometries, Ints
from indexing.synthetic import SyntheticNetwork, generate_network

CATCHMENTS = 3000
GAUGES = 24

_SEED = 7
# The basin lies in the Ozarks, in the equal-area projection of the United States.
_CRS = "EPSG:5070"
_CENTRE = (320_000.0, 1_600_000.0)
_MAIN_RIVER = "Tamarack River"
_NAME_STARTS = "Alder Ash Birch Black Cold Elk Fern Fox Hazel Heron Mill Otter Raven Stone Willow"
_NAME_ENDS = "bank bourne dale field ford hollow mere moor ridge water wood"
_LEAST_RIVER_KM2 = 250
_LEAST_CREEK_KM2 = 35


def write_demo(path: Path) -> None:
    """Write the basin as a GeoPackage with the layers `flowlines`, `catchments` and `gauges`."""
    network = generate_network(
        CATCHMENTS, seed=_SEED, splits=0.004, vertices=80, detail=30, centre=_CENTRE
    )
    rng = np.random.default_rng(_SEED)
    catchments, flowlines = network.catchments(), network.flowlines()
    area_km2 = shapely.area(catchments) / 1e6
    upstream_km2 = network.tree.gather(area_km2)
    names = _name_rivers(network, upstream_km2, rng)
    reaches = {
        "id": network.ids,
        "toid": network.downstream_ids,
        "name": names,
        "length_km": (shapely.length(flowlines) / 1000).round(3),
        **_invent_attributes(network, catchments, area_km2, upstream_km2, rng),
    }
    gauges, points = _place_gauges(names, upstream_km2, flowlines, rng)

    by_id = np.argsort(network.ids)
    # A split is a second row for the same reach, with another `toid`.
    rows = np.concatenate([by_id, by_id[network.minor_links[:, 0] - 1]])
    reaches = {column: values[rows] for column, values in reaches.items()}
    reaches["toid"][CATCHMENTS:] = network.minor_links[:, 1]

    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / "demo.gpkg"
        _write_layer(draft, "flowlines", flowlines[rows], reaches)
        _write_layer(draft, "catchments", catchments[by_id], {"id": network.ids[by_id]})
        _write_layer(draft, "gauges", points, gauges)
        draft.replace(path)


def _name_rivers(
    network: SyntheticNetwork, upstream_km2: Floats, rng: np.random.Generator
) -> NDArray[np.object_]:
    """A name runs from a river's mouth up its larger branch at each confluence."""
    downstream = network.tree.receiver
    largest_feeder = np.zeros(len(network))
    feeds = downstream != NONE
    np.maximum.at(largest_feeder, downstream[feeds], upstream_km2[feeds])
    is_mouth = ~feeds | (upstream_km2 < largest_feeder[downstream])
    mouths = np.flatnonzero(is_mouth & (upstream_km2 >= _LEAST_CREEK_KM2))
    words = rng.permutation([a + b for a, b in product(_NAME_STARTS.split(), _NAME_ENDS.split())])
    names = np.full(len(network), None, dtype=object)
    for mouth, word in zip(mouths[np.argsort(-upstream_km2[mouths])], words, strict=False):
        names[mouth] = f"{word} {'River' if upstream_km2[mouth] >= _LEAST_RIVER_KM2 else 'Creek'}"
    names[~feeds] = _MAIN_RIVER
    return names[network.tree.inherit(np.where(is_mouth, np.arange(len(network)), NONE))]


def _invent_attributes(
    network: SyntheticNetwork,
    catchments: Geometries,
    area_km2: Floats,
    upstream_km2: Floats,
    rng: np.random.Generator,
) -> dict[str, Floats | Ints]:
    """The uplands are wet and wooded; people live in towns on the larger rivers."""
    count = len(network)
    height = network.tree.climb(np.sqrt(area_km2) * upstream_km2**-0.25)
    height /= height.max()
    centres = shapely.centroid(catchments)
    towns = rng.choice(centres[upstream_km2 > _LEAST_RIVER_KM2], 9, replace=False)
    distance_km = shapely.distance(centres[:, None], towns) / 1000
    urban = np.exp(-((distance_km / rng.uniform(1.5, 4.5, len(towns))) ** 2)).max(axis=1)
    people_per_km2 = (14 * (1.1 - height) + 900 * urban) * rng.lognormal(0, 0.4, count)
    wooded = np.clip(0.15 + 0.8 * height + rng.normal(0, 0.1, count), 0, 0.98) * (1 - urban)
    return {
        "population": np.rint(people_per_km2 * area_km2).astype(np.int64),
        "forest_km2": (wooded * area_km2).round(3),
        "rainfall_mm": (950 + 450 * height + rng.normal(0, 12, count)).round(),
    }


def _place_gauges(
    names: NDArray[np.object_],
    upstream_km2: Floats,
    flowlines: Geometries,
    rng: np.random.Generator,
) -> tuple[dict[str, NDArray[Any]], Geometries]:
    """Three gauges on the main river, and one low on each of its largest tributaries."""
    largest_first = np.argsort(-upstream_km2)
    rivers = [name for name in dict.fromkeys(names[largest_first]) if name]
    sites = [(_MAIN_RIVER, "near its mouth", 0.02), (_MAIN_RIVER, "at the narrows", 0.35)]
    sites.append((_MAIN_RIVER, "at the upper falls", 0.75))
    places = ["at the ford", "at the old bridge", "below the mill", "at the weir"]
    sites += [(river, rng.choice(places), 0.15) for river in rivers[1 : GAUGES - 2]]
    rows = []
    for river, _, share_of_course in sites:
        course = largest_first[names[largest_first] == river]
        rows.append(course[int(share_of_course * len(course))])
    columns = {
        "id": np.array([f"G{number + 1:02}" for number in range(len(sites))], dtype=object),
        "name": np.array([f"{river} {place}" for river, place, _ in sites], dtype=object),
    }
    return columns, shapely.line_interpolate_point(flowlines[rows], 0.6, normalized=True)


def _write_layer(
    path: Path, layer: str, shapes: Geometries, columns: dict[str, NDArray[Any]]
) -> None:
    raw.write(
        str(path),
        shapely.to_wkb(shapes),
        list(columns.values()),
        list(columns),
        layer=layer,
        driver="GPKG",
        geometry_type=shapes[0].geom_type,
        crs=_CRS,
    )
