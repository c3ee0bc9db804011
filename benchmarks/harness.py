"""What every benchmark needs: a throw-away database, real data, and fair timings."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple

import django
import numpy as np
from django.core.management import call_command
from django.db import connections

from watershed.serving.stack.servers import PostGIS

Backend = Literal["postgis", "spatialite"]


class Timing(NamedTuple):
    median_ms: float
    p99_ms: float
    calls: int


def data_folder() -> Path:
    folder = os.environ.get("WATERSHED_TEST_DATA")
    return Path(folder) if folder else sys.exit("Set WATERSHED_TEST_DATA: see docs/development.md.")


@contextmanager
def database(backend: Backend = "postgis") -> Iterator[Path]:
    """Set Django up on a new, migrated database with the cache off, and yield a scratch folder.

    Once in a process, before any import of the models. Subprocesses get the same database.
    """
    with TemporaryDirectory(prefix="watershed-benchmark-") as name:
        folder = Path(name)
        folder.chmod(0o755)  # PostgreSQL may run as another user.
        for setting in ("DATABASE_URL", "REDIS_URL"):
            os.environ.pop(setting, None)
        os.environ["DJANGO_SETTINGS_MODULE"] = "watershed.settings"
        os.environ["WATERSHED_HOME"] = str(folder / "home")
        os.environ["WATERSHED_CACHE"] = "off"
        server = PostGIS(folder / "postgis") if backend == "postgis" else None
        try:
            if server:
                server.start()
                server.create_database()
                os.environ["DATABASE_URL"] = server.url()
            django.setup()
            call_command("migrate", verbosity=0, skip_checks=True)
            yield folder
        finally:
            if server:
                server.kill()
            connections.close_all()


def race(calls: Mapping[str, Callable[[], object]], seconds: float = 1.0) -> dict[str, Timing]:
    """Time each call for about `seconds`, in short turns, so that all meet the same noise.

    Each is made once first, untimed, and at least once in each of five turns.
    """
    turns = 5
    samples: dict[str, list[float]] = {name: [] for name in calls}
    for call in calls.values():
        call()
    for _ in range(turns):
        for name, call in calls.items():
            now = time.perf_counter()
            end = now + seconds / turns
            while now < end:
                start = time.perf_counter()
                call()
                now = time.perf_counter()
                samples[name].append(now - start)
    return {name: summarise(times) for name, times in samples.items()}


def summarise(seconds: list[float]) -> Timing:
    median, p99 = np.percentile(seconds, [50, 99]) * 1000
    return Timing(float(median), float(p99), len(seconds))


def show(figures: Mapping[str, float]) -> None:
    for name, value in figures.items():
        print(f"{name}: {value:,.4g}" if abs(value) < 1000 else f"{name}: {value:,.0f}")
