"""Find reaches by place, through the spatial index of either database."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import orjson
import shapely

from indexing.arrays import Floats, Geometries, Ints
from watershed.core.errors import ConflictError
from watershed.queries.reaches import COLUMNS, ReachRecord, join_system
from watershed.queries.snapshot import Snapshot
from watershed.runtime import sql

Shape = Literal["catchment", "flowline"]


class ReachShapes(NamedTuple):
    """Some reaches, with their all-paths areas and their shapes (None where there is none)."""

    reaches: list[ReachRecord]
    upstream_km2: Floats
    catchments: Geometries
    flowlines: Geometries


def in_boxes(snapshot: Snapshot, shape: Shape, boxes: Floats) -> tuple[Ints, Ints]:
    """Return (box, key) for each reach whose shape's bounds meet a (west, south, east, north)."""
    if not len(boxes) or not snapshot.summary[f"{shape}s"]:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    rows = sql.fetch(f"SELECT g.box, r.key FROM {_meeting(shape)}", _parameters(snapshot, boxes))
    box, key = np.array(rows, dtype=np.int64).reshape(-1, 2).T
    return box, key


def nearest_in_boxes(snapshot: Snapshot, shape: Shape, boxes: Floats, limit: int) -> list[int]:
    """Return the keys of the few reaches whose bounds come nearest to the boxes' middles."""
    if sql.is_postgres():
        west, south, east, north = (f"ST_{s}(r.{shape})" for s in ("XMin", "YMin", "XMax", "YMax"))
        greatest = "greatest"
    else:
        west, south, east, north, greatest = "i.xmin", "i.ymin", "i.xmax", "i.ymax", "max"
    x, y = "(g.west + g.east) / 2", "(g.south + g.north) / 2"
    across = f"{greatest}({west} - {x}, {x} - {east}, 0) * (g.north - g.south) / (g.east - g.west)"
    up = f"{greatest}({south} - {y}, {y} - {north}, 0)"
    order = f"({across}) * ({across}) + {up} * {up}"
    statement = f"SELECT r.key FROM {_meeting(shape)} ORDER BY {order}, r.key LIMIT {limit}"
    return [key for (key,) in sql.fetch(statement, _parameters(snapshot, boxes))]


def read_reach_shapes(snapshot: Snapshot, keys: Sequence[int]) -> ReachShapes:
    """Return the reaches at some distinct keys with their shapes, in key order."""
    rows = []
    if keys:
        rows = sql.fetch(
            f"SELECT {_with_shapes()} FROM {sql.at_keys('watershed_reach', 'r')} {join_system()}",
            [*sql.rows([(key,) for key in keys]), *snapshot.visible],
        )
    if len(rows) < len(keys):
        raise ConflictError(f"The network {snapshot.name!r} was removed meanwhile. Ask again.")
    return _as_shapes(sorted(rows, key=lambda row: row[1]))


def shapes_in_boxes(snapshot: Snapshot, boxes: Floats) -> tuple[ReachShapes, list[list[int]]]:
    """Return the reaches either of whose shapes' bounds meet a box, and each one's boxes.

    It takes one statement, and reads a reach once however many boxes it meets.
    """
    rows = sql.fetch(_shapes_meeting(), _parameters(snapshot, boxes))
    return _as_shapes([row[:-1] for row in rows]), [orjson.loads(row[-1]) for row in rows]


def _as_shapes(rows: list[tuple[Any, ...]]) -> ReachShapes:
    blobs = np.array([blob for row in rows for blob in row[-2:]], dtype=object)
    shapes = shapely.from_wkb(blobs)
    return ReachShapes(
        [ReachRecord._make(row[:-3]) for row in rows],
        np.array([row[-3] for row in rows]),
        shapes[::2],
        shapes[1::2],
    )


def _parameters(snapshot: Snapshot, boxes: Floats) -> list[str | int]:
    numbered = [(number, *box) for number, box in enumerate(boxes.tolist())]
    return [*sql.rows(numbered), *snapshot.visible]


def _with_shapes() -> str:
    return f"{COLUMNS}, r.upstream_km2, {sql.wkb('r.catchment')}, {sql.wkb('r.flowline')}"


def _boxes() -> str:
    return sql.values_table(
        "g", box="int", west="float8", south="float8", east="float8", north="float8"
    )


def _index_entries(shape: Shape) -> tuple[str, str]:
    """Return the join that finds, for the boxes `g`, the shapes that they meet; and their key."""
    if sql.is_postgres():
        envelope = "ST_MakeEnvelope(g.west, g.south, g.east, g.north, 4326)"
        return sql.lateral_join("watershed_reach", "r", f"r.{shape} && {envelope}"), "r.key"
    meets = "i.xmin <= g.east AND i.xmax >= g.west AND i.ymin <= g.north AND i.ymax >= g.south"
    return sql.lateral_join(f"idx_watershed_reach_{shape}", "i", meets), "i.pkid"


@cache
def _meeting(shape: Shape) -> str:
    entries, key = _index_entries(shape)
    reaches = (
        "" if sql.is_postgres() else sql.lateral_join("watershed_reach", "r", f"r.key = {key}")
    )
    return f"{_boxes()} {entries} {reaches} {join_system()}"


@cache
def _shapes_meeting() -> str:
    pairs = " UNION ALL ".join(
        f"SELECT g.box, {key} AS key FROM g {entries}"
        for entries, key in map(_index_entries, get_args(Shape))
    )
    listed = "CAST(json_agg(box) AS text)" if sql.is_postgres() else "json_group_array(box)"
    return (
        f"WITH g AS (SELECT * FROM {_boxes()}) SELECT {_with_shapes()}, met.boxes"
        f" FROM (SELECT key, {listed} AS boxes FROM ({pairs}) AS pairs GROUP BY key) AS met"
        f" {sql.lateral_join('watershed_reach', 'r', 'r.key = met.key')} {join_system()}"
    )
