"""What totals and batches cost on `gan`, each as a ratio within one run.

python -m benchmarks.answers [postgis|spatialite]
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio.raw
import shapely

from benchmarks.harness import Backend, data_folder, database, race, show

POINTS = 10_000
_REPEATS = 3
_OUTLET = "1"
# A child's peak would count this process's memory too, were it not started from a small one.
_PEAK_OF_CHILD = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measure(backend: Backend = "postgis") -> dict[str, float]:
    with database(backend) as folder:
        from watershed.jobs import changes

        changes.load("gan", [data_folder() / "gan" / "catchments.parquet"])
        return _totals() | _batch(folder)


def _totals() -> dict[str, float]:
    from watershed.formats.exports.geojson import to_json
    from watershed.queries.outlets import at_every_reach, at_reaches
    from watershed.queries.snapshot import open_network
    from watershed.queries.totals import totals_of

    def total(reach_id: str) -> bytes:
        snapshot = open_network("gan")
        return to_json(next(totals_of(snapshot, at_reaches(snapshot, [reach_id]))))

    reaches = (outlet.reaches[0] for outlet in at_every_reach(open_network("gan")))
    headwater = next(reach.reach_id for reach in reaches if reach.key == reach.last)
    times = race({"outlet": partial(total, _OUTLET), "headwater": partial(total, headwater)})
    return {
        "total_outlet_ms": times["outlet"].median_ms,
        "total_headwater_ms": times["headwater"].median_ms,
        "total_outlet_to_headwater": times["outlet"].median_ms / times["headwater"].median_ms,
    }


def _batch(folder: Path) -> dict[str, float]:
    """Compare a file of points with single queries, to GeoJSON, of the reaches they land on."""
    from watershed.queries.batches.running import run_batch
    from watershed.queries.delineation import watershed_geojson
    from watershed.queries.snapshot import open_network

    source, output = _write_points(folder / "points.csv"), folder / "watersheds.gpkg"
    if run_batch("gan", source, output)["failed"]:
        raise RuntimeError("some points found no reach")
    table: pa.Table = pyogrio.read_arrow(output, columns=["reach_id"], read_geometry=False)[1]
    reach_ids = table["reach_id"].to_pylist()

    def by_reach() -> None:
        for reach_id in reach_ids:
            watershed_geojson(open_network("gan"), reach_id)

    batch = partial(run_batch, "gan", source, output)
    turns = [(_seconds(batch), _seconds(by_reach)) for _ in range(_REPEATS)]
    batch_seconds, single_seconds = map(statistics.median, zip(*turns, strict=True))
    command = ["-m", "watershed", "delineate", "gan", "--points", str(source), "-o", str(output)]
    peak = subprocess.check_output([sys.executable, "-c", _PEAK_OF_CHILD, sys.executable, *command])
    return {
        "batch_points": len(reach_ids),
        "batch_seconds": batch_seconds,
        "by_reach_seconds": single_seconds,
        "batch_to_by_reach": batch_seconds / single_seconds,
        "batch_peak_mib": int(peak) / (2**20 if sys.platform == "darwin" else 2**10),
    }


def _write_points(path: Path) -> Path:
    """Write points that are spread evenly over the basin."""
    from watershed.queries.snapshot import open_network
    from watershed.queries.watersheds import delineate

    outline = delineate(open_network("gan"), _OUTLET).outline
    assert outline is not None
    basin = outline.to_shapely()
    shapely.prepare(basin)
    points = np.random.default_rng(0).uniform(basin.bounds[:2], basin.bounds[2:], (4 * POINTS, 2))
    inside = points[shapely.contains_xy(basin, points)][:POINTS]
    np.savetxt(path, inside, "%.7f", ",", header="lon,lat", comments="")
    return path


def _seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


if __name__ == "__main__":
    show(measure("spatialite" if sys.argv[1:] == ["spatialite"] else "postgis"))
