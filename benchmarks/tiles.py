"""How long the slowest uncached tile takes, beside an uncached query of the largest watershed.

python -m benchmarks.tiles [postgis | spatialite]
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from random import Random

import numpy as np

from benchmarks.generate import write_network
from benchmarks.harness import Backend, database, race, show
from watershed.formats.tiles.grid import MAX_ZOOM, WORLD_BITS, to_world

REACHES = 15_000
TILES_OF_A_ZOOM = 150
"""A zoom with more tiles than this is sampled."""
RACED = 2
"""How many of each zoom's slowest tiles are timed with care."""


def measure(backend: Backend = "postgis") -> dict[str, float]:
    """Both are asked through the whole of Django, with the cache off, plain and gzipped."""
    with database(backend) as folder:
        from django.test import Client

        from watershed.jobs import changes
        from watershed.models import Reach
        from watershed.queries.snapshot import open_network

        write_network(folder / "basin.gpkg", REACHES, layout="basin", flowlines=True)
        changes.load("basin", [folder / "basin.gpkg"])
        bounds = open_network("basin").summary["bounds"]
        largest = Reach.objects.order_by("-upstream_km2")[0].reach_id
        client = Client(SERVER_NAME="localhost")

        def ask(route: str, encoding: str = "identity") -> int:
            headers = {"Accept-Encoding": encoding}
            response = client.get(f"/api/v1/networks/basin/{route}", headers=headers)
            if response.status_code != 200 or response["X-Cache"] != "MISS":
                raise RuntimeError(f"{route} was not computed: {response.status_code}")
            return len(response.content)

        sizes: list[int] = []
        slowest: list[str] = []
        for zoom in range(MAX_ZOOM + 1):
            routes = [f"tiles/{zoom}/{x}/{y}.mvt" for x, y in _tiles(bounds, zoom)]
            sizes += map(ask, routes)
            slowest += sorted(routes, key=lambda route: _least_time(partial(ask, route)))[-RACED:]

        figures = {"tiles": len(sizes), "largest_tile_kb": max(sizes) / 1000}
        watershed = f"reaches/{largest}/watershed/"
        for encoding, suffix in (("identity", ""), ("gzip", "_gzip")):
            calls = {route: partial(ask, route, encoding) for route in (watershed, *slowest)}
            medians = {route: timing.median_ms for route, timing in race(calls, 0.15).items()}
            query = figures[f"watershed{suffix}_ms"] = medians.pop(watershed)
            figures[f"slowest_tile{suffix}_ms"] = max(medians.values())
            figures[f"slowest_tile_over_watershed{suffix}"] = max(medians.values()) / query
        return figures


def _tiles(bounds: list[float], zoom: int) -> list[tuple[int, int]]:
    west, south, east, north = bounds
    corners = to_world(np.array([[west, north], [east, south]])).astype(int) >> WORLD_BITS - zoom
    columns, rows = (range(first, last + 1) for first, last in corners.T.tolist())
    if len(columns) * len(rows) <= TILES_OF_A_ZOOM:
        return list(product(columns, rows))
    random = Random(zoom)
    return [(random.choice(columns), random.choice(rows)) for _ in range(TILES_OF_A_ZOOM // 3)]


def _least_time(call: Callable[[], object]) -> float:
    times = []
    for _ in range(2):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


if __name__ == "__main__":
    show(measure("spatialite" if "spatialite" in sys.argv[1:] else "postgis"))
