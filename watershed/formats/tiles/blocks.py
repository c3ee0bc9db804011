"""Pack features in blocks, each of one river system and one cell, and read them back.

A feature goes to every cell that it touches, at a level where those are at most a few. So a tile
finds all its features, each once, in the blocks of its own cell and of those that contain it.
A block's columns are flat arrays: those of many blocks are read at once, joined end to end.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from indexing.arrays import Ints, expand_ranges, offsets_of, starts_of_runs
from watershed.formats.tiles import mvt
from watershed.formats.tiles.features import Features
from watershed.formats.tiles.grid import BUFFER, WORLD, WORLD_BITS, cell_number
from watershed.formats.tiles.shapes import Shapes

COLUMNS = ("features", "paths", "points", "properties")
FEATURE = np.dtype(
    [
        ("corner", "<i4", 2),
        ("size", "<u2", 2),
        ("shift", "u1"),
        ("layer", "u1"),
        ("value_count", "u1"),
        ("value_bytes", "<u4"),
        ("path_count", "<u4"),
        ("weight", "<f4"),
    ]
)
"""A feature's box and points count from `corner`, in steps of 2 to the power `shift`."""
_PATH = np.dtype([("point_count", "<u4"), ("role", "i1")])
_POINT = np.dtype("<u2")
_POINT_BITS = 16


class Places(NamedTuple):
    """Features, by their row, each with a cell. A column may lie a turn east or west."""

    feature: Ints
    level: Ints
    column: Ints
    row: Ints


def place(shapes: Shapes, zoom: Ints | int) -> Places:
    """Choose the cells for shapes that are drawn from a zoom on."""
    low, high = shapes.bounds()
    level = np.clip(WORLD_BITS - _bit_length((high - low).max(axis=1)), 0, zoom)
    side = (WORLD >> level)[:, None]
    margin = (side * BUFFER).astype(np.int64)
    first, last = (low - margin) // side, (high + margin) // side
    first[:, 1] = np.maximum(first[:, 1], 0)
    last[:, 1] = np.minimum(last[:, 1], (1 << level) - 1)
    across, down = (last - first + 1).T
    feature = np.repeat(np.arange(len(shapes)), across * down)
    row, column = np.divmod(expand_ranges(np.zeros_like(level), across * down), across[feature])
    return Places(feature, level[feature], first[feature, 0] + column, first[feature, 1] + row)


def pack(features: Features, systems: Ints, places: Places) -> dict[str, list[Any]]:
    """Return the blocks as columns: `system`, `cell` and COLUMNS."""
    turns = places.column >> places.level
    cells = cell_number(places.level, places.column - (turns << places.level), places.row)
    order = np.lexsort((cells, systems[places.feature]))
    rows, cells = places.feature[order], cells[order]

    shapes = features.shapes
    low, high = shapes.bounds()
    # Corners lie on their own step's grid, so that neighbours of like size round alike.
    shift = np.maximum(_bit_length((high - low).max(axis=1) * 65 // 64) - _POINT_BITS, 0)[:, None]
    low, high = low >> shift, high >> shift
    points = shapes.points >> np.repeat(shift, 2 * shapes.point_counts).reshape(-1, 2)
    points -= np.repeat(low, shapes.point_counts, axis=0)
    packed = features.take(rows, shapes.moved_to(points.astype(_POINT)).take(rows))

    value_offsets = mvt.offsets_in(packed.values)
    table = np.empty(len(rows), dtype=FEATURE)
    table["corner"] = (low << shift)[rows] - turns[order, None] * [WORLD, 0]
    table["size"], table["shift"] = (high - low)[rows], shift[rows, 0]
    table["value_count"], table["value_bytes"] = packed.value_counts, np.diff(value_offsets)
    table["path_count"], table["weight"] = np.diff(packed.shapes.shape_offsets), packed.weights
    table["layer"] = packed.layers
    paths = np.empty(len(packed.shapes.roles), dtype=_PATH)
    paths["point_count"], paths["role"] = np.diff(packed.shapes.path_offsets), packed.shapes.roles

    starts = np.flatnonzero(starts_of_runs(systems[rows]) | starts_of_runs(cells))
    cuts = np.append(starts, len(rows))
    columns = (
        _cut(table.tobytes(), cuts * FEATURE.itemsize),
        _cut(paths.tobytes(), packed.shapes.shape_offsets[cuts] * _PATH.itemsize),
        _cut(
            packed.shapes.points.tobytes(), packed.shapes.point_offsets[cuts] * 2 * _POINT.itemsize
        ),
        _cut(mvt.contents(packed.values), value_offsets[cuts]),
    )
    where = {"system": systems[rows[starts]].tolist(), "cell": cells[starts].tolist()}
    return where | dict(zip(COLUMNS, columns, strict=True))


def unpack(blocks: Sequence[Sequence[bytes]], low: Ints, high: Ints) -> Features:
    """Return, from blocks given as COLUMNS, the features whose boxes meet the given one."""
    features, paths, points, properties = map(b"".join, zip(*blocks, strict=True))
    table, path_table = np.frombuffer(features, FEATURE), np.frombuffer(paths, _PATH)
    corner, shift = table["corner"].astype(np.int64), table["shift"][:, None].astype(np.int64)
    near = (corner <= high) & (corner + (table["size"] << shift) >= low)
    rows = np.flatnonzero(near[:, 0] & near[:, 1])
    found = Features(
        Shapes(
            np.frombuffer(points, _POINT).reshape(-1, 2),
            offsets_of(path_table["point_count"]),
            offsets_of(table["path_count"]),
            path_table["role"],
        ),
        table["layer"].astype(np.int64),
        table["weight"],
        mvt.binary(properties, offsets_of(table["value_bytes"])),
        table["value_count"].astype(np.int64),
    )
    if len(rows) < len(table):
        found = found.take(rows)
    counts = found.shapes.point_counts
    world = found.shapes.points.astype(np.int64)
    world <<= np.repeat(shift[rows], 2 * counts).reshape(-1, 2)
    world += np.repeat(corner[rows], counts, axis=0)
    return found.drawn_as(found.shapes.moved_to(world))


def _bit_length(numbers: Ints) -> Ints:
    return np.frexp(numbers)[1].astype(np.int64)


def _cut(data: bytes, offsets: Ints) -> list[bytes]:
    return [data[start:stop] for start, stop in pairwise(offsets.tolist())]
