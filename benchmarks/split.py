"""A split watershed against pyflwdir's, which has the whole grid in memory and traces all of it.

python -m benchmarks.split
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, get_args

import numpy as np
import orjson
import pyflwdir
import rasterio
import rasterio.features
from pyproj import Transformer

from benchmarks.harness import Backend, data_folder, database, race, show

LARGE_KM2 = 5000
CREEK_KM2 = (2, 20)
RIVER_POINTS = 7
CHECKED_CELLS = 200
SECONDS_FOR_EACH = 2


def measure() -> dict[str, float]:
    # Django takes one database in a process.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return {
            f"{backend}_{name}": figure
            for backend in get_args(Backend)
            for name, figure in pool.submit(measure_on, backend).result().items()
        }


def measure_on(backend: Backend) -> dict[str, float]:
    path = data_folder() / "gan" / "flowdir.tif"
    with rasterio.open(path) as source:
        codes, transform, crs = source.read(1), source.transform, source.crs.to_wkt()
    codes[codes == 0] = 247
    flow = pyflwdir.from_array(codes, ftype="d8", transform=transform, cache=True)
    upstream_km2 = flow.upstream_area("km2").ravel()
    to_lonlat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    random = np.random.default_rng(7)

    def choose(among: np.ndarray, count: int) -> list[int]:
        return random.choice(np.flatnonzero(among), count, replace=False).tolist()

    def theirs(cell: int) -> list[Any]:
        """It is left in the grid's CRS and never written as text, which is to their advantage."""
        basin = flow.basins(idxs=np.array([cell])).astype(np.uint8)
        return list(rasterio.features.shapes(basin, basin > 0, connectivity=8, transform=transform))

    with database(backend):
        ours = _our_answers(str(path))
        places = {
            name: {cell: partial(ours, *to_lonlat(*flow.xy(cell))) for cell in cells}
            for name, cells in {
                "river": choose(upstream_km2 > LARGE_KM2, RIVER_POINTS),
                "creek": choose(np.digitize(upstream_km2, CREEK_KM2) == 1, RIVER_POINTS),
                "any": choose(upstream_km2 > 0, CHECKED_CELLS),
            }.items()
        }
        errors = [
            abs(orjson.loads(answer())["properties"]["area_km2"] / upstream_km2[cell] - 1)
            for answers in places.values()
            for cell, answer in answers.items()
        ]
        times = []
        for (cell, river), creek in zip(
            places["river"].items(), places["creek"].values(), strict=True
        ):
            calls: dict[str, Callable[[], object]] = {
                "river": river,
                "creek": creek,
                "theirs": partial(theirs, cell),
            }
            timed = race(calls, SECONDS_FOR_EACH)
            times.append([timing.median_ms for timing in timed.values()])
    river_ms, creek_ms, theirs_ms = np.array(times).T
    return {
        "split_river_ms": float(np.median(river_ms)),
        "split_creek_ms": float(np.median(creek_ms)),
        "pyflwdir_river_ms": float(np.median(theirs_ms)),
        "times_faster": float(np.median(theirs_ms / river_ms)),
        "times_faster_at_worst": float((theirs_ms / river_ms).min()),
        "worst_area_error_percent": 100 * max(errors),
    }


def _our_answers(path: str) -> Callable[[float, float], bytes]:
    """Load the grid, and return all the work from a network's name and a point to GeoJSON."""
    from watershed.formats.exports.geojson import feature_bytes
    from watershed.jobs import changes
    from watershed.queries.delineation import Options, watershed_features
    from watershed.queries.outlets import at_point
    from watershed.queries.snapshot import open_network

    changes.load("gan", [path])

    def answer(lon: float, lat: float) -> bytes:
        snapshot = open_network("gan")
        [feature] = watershed_features(
            snapshot, [at_point(snapshot, lon, lat)], Options(split=True)
        )
        return feature_bytes(*feature)

    return answer


if __name__ == "__main__":
    show(measure())
