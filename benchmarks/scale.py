"""A million catchments: how long they take to load, in how much memory, and how they answer."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely
from django.db import connection, connections

from benchmarks.generate import write_network
from benchmarks.harness import data_folder, database, race
from benchmarks.memory import GIB, run_watched

SIZES = (100_000, 1_000_000)
FILES = Path(__file__).parents[1] / "build" / "benchmarks"
WATERSHED = (sys.executable, "-m", "watershed")
SMALL_IN_GAN = "1671"
"""A watershed of 306 catchments."""
GAN_OFFSET = 10_000_000


def measure() -> dict[str, Any]:
    gan = data_folder() / "gan" / "catchments.parquet"
    with database() as folder:
        # Each load starts on an empty database of its own.
        template = connection.settings_dict["NAME"]
        loads = {"gan": _load(template, "gan", gan, copy=False)}
        for size in SIZES:
            path = FILES / f"continent-{size}.gpkg"
            if not path.exists():
                write_network(path, size)
            loads[str(size)] = _load(template, f"size{size}", path, copy=True)
        million = f"size{SIZES[-1]}"
        append = _watch(million, "load", "net", _renumbered(gan, folder), "--append")
        return {"loads": loads, "append_seconds": append.seconds, **_queries(million)}


def _watch(name: str, *arguments: str | Path) -> Any:
    server = psutil.Process(_on(name, lambda: _fetch("SELECT pg_backend_pid()"))).ppid()
    return run_watched(["env", f"DATABASE_URL={_url(name)}", *WATERSHED, *arguments], server)


def _load(template: str, name: str, path: Path, *, copy: bool) -> dict[str, Any]:
    connections.close_all()
    with connection._nodb_cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    figures: dict[str, Any] = {}
    if copy:
        target = "PG:" + _url(name).replace("postgis:", "postgresql:")
        options = ("-nln", "copied", "--config", "PG_USE_COPY", "YES")
        figures["ogr2ogr_seconds"] = run_watched(
            ["ogr2ogr", "-f", "PostgreSQL", target, path, *options]
        ).seconds
        _on(name, lambda: connection.cursor().execute("DROP TABLE copied"))
    figures |= _watch(name, "load", "net", path)._asdict()
    _on(name, lambda: connection.cursor().execute("VACUUM FULL watershed_scratch"))
    size = _on(name, lambda: _fetch("SELECT pg_database_size(current_database())"))
    return figures | {"database_gib": size / GIB, "stats": _on(name, _stats)}


def _stats() -> dict[str, Any]:
    from watershed.queries.index_size import index_stats
    from watershed.queries.snapshot import open_network

    largest = _fetch("SELECT max(reach_count) FROM watershed_basin")
    return index_stats(open_network("net")) | {"largest_basin": largest}


def _renumbered(gan: Path, folder: Path) -> Path:
    table = pq.read_table(gan)
    for column in ("id", "toid"):
        moved = pc.if_else(pc.greater(table[column], 0), pc.add(table[column], GAN_OFFSET), 0)
        table = table.set_column(table.column_names.index(column), column, moved.cast(pa.int64()))
    pq.write_table(table.drop_columns("upcells"), folder / "gan.parquet")
    return folder / "gan.parquet"


def _queries(million: str) -> dict[str, Any]:
    from watershed.queries.delineation import watershed_geojson
    from watershed.queries.snapshot import open_network

    def asking(name: str, reach_id: str) -> Callable[[], bytes]:
        snapshot = _on(name, lambda: open_network("net"))
        return partial(_on, name, partial(watershed_geojson, snapshot, reach_id))

    same = {
        "gan": asking("gan", SMALL_IN_GAN),
        "million": asking(million, str(GAN_OFFSET + int(SMALL_IN_GAN))),
    }
    if len({orjson.dumps(orjson.loads(call())["geometry"]) for call in same.values()}) > 1:
        raise RuntimeError("the same watershed came out differently in the two networks")

    # Watersheds of all sizes in the largest basin, its outlet left out as it is a single piece.
    statement = (
        "SELECT r.reach_id FROM (SELECT * FROM watershed_basin ORDER BY reach_count DESC LIMIT 1) b"
        " JOIN watershed_reach r ON r.key > b.key AND r.key < b.key + b.reach_count"
        " ORDER BY abs(r.last - r.key + 1 - {}), r.key LIMIT 1"
    )
    sizes = (1, 10, 100, 306, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
    calls = {
        str(size): asking(million, _on(million, partial(_fetch, statement.format(size))))
        for size in sizes
    }
    timings = race(same | calls)
    by_size = []
    for name, call in calls.items():
        feature = orjson.loads(call())
        shape = shapely.geometry.shape(feature["geometry"])
        _check_area(shape, feature["properties"]["area_km2"])
        by_size.append(
            {
                "catchments": feature["properties"]["reach_count"],
                "pieces": feature["properties"]["pieces"],
                "vertices": int(shapely.get_num_coordinates(shape)),
                **timings[name]._asdict(),
            }
        )
    return {"same_watershed": {name: timings[name]._asdict() for name in same}, "by_size": by_size}


def _check_area(shape: shapely.Geometry, km2: float) -> None:
    from indexing.geodesy import areas_km2

    if not shape.is_valid or not np.isclose(areas_km2(np.array([shape]))[0], km2, rtol=1e-7):
        raise RuntimeError("an outline is invalid, or does not enclose its catchments' area")


_wrappers: dict[str, Any] = {}


def _on(name: str, call: Callable[[], Any]) -> Any:
    """Call with another database of the server as the default one."""
    usual = connections["default"]
    if name not in _wrappers:
        _wrappers[name] = type(usual)({**usual.settings_dict, "NAME": name})
    connections["default"] = _wrappers[name]
    try:
        return call()
    finally:
        connections["default"] = usual


def _fetch(statement: str) -> Any:
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchone()[0]


def _url(name: str) -> str:
    return f"{os.environ['DATABASE_URL'].rpartition('/')[0]}/{name}"
