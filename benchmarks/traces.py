"""Traces and connectivity cost what their answers hold, whatever lies upstream.

python -m benchmarks.traces [REACHES [postgis|spatialite]]
"""

import sys
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import Backend, database, race, show

SMALL = 5000
SPLITS = 0.01


def write_river(path: Path, size: int) -> Path:
    """One basin with no shapes, in which each reach drains to one of the 200 before it."""
    rng = np.random.default_rng(1)
    ids = np.arange(1, size + 1)
    rows = np.concatenate([ids, rng.choice(ids[1:], int(size * SPLITS), replace=False)])
    below = rows - 1 - (rng.random(len(rows)) * np.minimum(rows - 1, 200)).astype(int)
    lengths = rng.uniform(0.5, 3, size + 1).round(3)[rows]
    csv.write_csv(pa.table({"id": rows, "toid": below, "length_km": lengths}), path)
    return path


def measure(size: int = 500_000, backend: Backend = "postgis") -> dict[str, float]:
    with database(backend) as folder:
        from django.test import Client

        from watershed.importers.sites.loading import load_sites
        from watershed.jobs.changes import load

        for name, count in (("small", SMALL), ("large", size)):
            load(name, [write_river(folder / f"{name}.csv", count)])
        for name, step in (("few", 1000), ("many", 100)):
            reaches = np.arange(1, size, step)
            csv.write_csv(pa.table({"id": reaches, "reach_id": reaches}), folder / "dams.csv")
            load_sites("large", name, folder / "dams.csv")
        client = Client(HTTP_HOST="localhost")

        def ask(route: str) -> None:
            response = client.get(f"/api/v1/networks/{route}")
            assert response.status_code == 200, response.content

        up = "reaches/1/navigation/UT/"
        routes = {
            "short_small": f"small/{up}?distance_km=3",
            "short_large": f"large/{up}?distance_km=3",
            "page_small": f"small/{up}",
            "last_page_large": f"large/{up}?offset={size - 1000}",
            "few_barriers": "large/connectivity/?barriers=few",
            "many_barriers": "large/connectivity/?barriers=many",
        }
        timings = race({name: partial(ask, route) for name, route in routes.items()})
    ms = {name: timing.median_ms for name, timing in timings.items()}
    return {
        **{f"{name}_ms": value for name, value in ms.items()},
        "short_trace_large_over_small": ms["short_large"] / ms["short_small"],
        "page_large_over_small": ms["last_page_large"] / ms["page_small"],
        "ten_times_the_barriers": ms["many_barriers"] / ms["few_barriers"],
    }


if __name__ == "__main__":
    size, backend = [*sys.argv[1:], *("500000", "postgis")[len(sys.argv) - 1 :]]
    show(measure(int(size), cast(Backend, backend)))
