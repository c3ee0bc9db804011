"""LRG: build each piece's outline from the arcs whose neighbour is not part of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from indexing.arcs import Arcs, cut_arcs
from indexing.arrays import NONE, Ints, expand_ranges, offsets_of, owners_of, starts_of_runs
from indexing.edges import Rings, hash_points
from indexing.levels import Levels
from indexing.outline import COUNT_BYTES, HEADER_BYTES
from indexing.rings import POINT_BYTES, StitchError, link_strands

OUTSIDE = 0
"""The label of an arc with no catchment of the same river system beyond it."""

ARC = np.dtype([("label", "<u4"), ("start", "<u4"), ("stop", "<u4"), ("node", "<u4")])
"""A stored arc: the label beyond it, the byte offsets of its first and last points in the piece's
WKB, and a hash of its first point."""


class Piece(NamedTuple):
    reach: int
    wkb: bytes
    """A little-endian MultiPolygon; empty if the catchments were no coverage and gave no rings."""
    arcs: bytes
    lowest: int
    highest: int
    """With `lowest`, the range of its arcs' labels."""
    vertices: int


@dataclass(frozen=True)
class Fragments:
    """Arcs of pieces that reach beyond one part of a basin, to be joined with the other parts'."""

    pieces: Ints
    arcs: Arcs


def build_pieces(
    levels: Levels, origin: Ints, rings: Rings, reaches: Ints, own: range
) -> tuple[list[Piece], Fragments]:
    """Build what the catchments at the positions `own` give to the pieces of a forest.

    `rings` is an exact coverage of those catchments and all that touch them, `reaches` their
    positions. `origin` gives each position the first one of its river system, whose label is 1.
    A piece with no land is left out.
    """
    arcs = cut_arcs(rings, reaches, origin[reaches])
    owner = reaches[rings.polygon_of_point[arcs.start]]
    pieces, numbers = _climb(levels, arcs, owner, own)

    # A piece of one catchment has its rings already, and most pieces are such.
    alone = (levels.span[pieces] == 1) | (levels.last[pieces] == pieces)
    whole = ~alone & (pieces >= own.start) & (levels.last[pieces] < own.stop)
    single = arcs.take(numbers[alone])
    ring = np.searchsorted(rings.ring_offsets, single.start, side="right") - 1
    part = owners_of(rings.part_offsets)[ring]
    built = [
        *_write(origin, single, pieces[alone], starts_of_runs(part), starts_of_runs(ring)),
        *_assemble(origin, pieces[whole], arcs.take(numbers[whole])),
    ]
    rest = ~alone & ~whole
    return built, Fragments(pieces[rest], arcs.take(numbers[rest]).compact())


def join_fragments(origin: Ints, fragments: list[Fragments]) -> list[Piece]:
    """Build the pieces that no single part could finish, from the fragments of all parts."""
    pieces = np.concatenate([fragment.pieces for fragment in fragments])
    arcs = Arcs.concatenate([fragment.arcs for fragment in fragments])
    return list(_assemble(origin, pieces, arcs))


def _climb(levels: Levels, arcs: Arcs, owner: Ints, own: range) -> tuple[Ints, Ints]:
    """Pair arcs with pieces: each rises through ever larger ones until one holds both its sides."""
    numbers = np.flatnonzero((owner >= own.start) & (owner < own.stop))
    pieces = owner[numbers]
    found = [(pieces[:0], numbers[:0])]
    while len(numbers):
        outer = ~levels.holds(pieces, arcs.neighbour[numbers])
        pieces, numbers = pieces[outer], numbers[outer]
        found.append((pieces, numbers))
        enclosed = levels.enclosing[pieces] != NONE
        pieces, numbers = levels.enclosing[pieces[enclosed]], numbers[enclosed]
    return np.concatenate([pair[0] for pair in found]), np.concatenate([pair[1] for pair in found])


def _assemble(origin: Ints, pieces: Ints, arcs: Arcs) -> Iterator[Piece]:
    by_piece = np.argsort(pieces, kind="stable")
    pieces, arcs = pieces[by_piece], arcs.take(by_piece)
    data = arcs.points.tobytes()
    starts = (arcs.start * POINT_BYTES).tolist()
    ends = ((arcs.stop + 1) * POINT_BYTES).tolist()
    bounds = [*np.flatnonzero(starts_of_runs(pieces)).tolist(), len(pieces)]

    order: list[int] = []
    part_starts, ring_starts = [], []
    for first, stop in pairwise(bounds):
        strands = [data[starts[arc] : ends[arc]] for arc in range(first, stop)]
        try:
            polygons = link_strands(strands)
        except StitchError:
            yield Piece(int(pieces[first]), b"", b"", OUTSIDE, OUTSIDE, 0)
            continue
        for polygon in polygons:
            part_starts.append(len(order))
            for ring in polygon:
                ring_starts.append(len(order))
                order += [first + number for number in ring]

    opens_part, opens_ring = np.zeros((2, len(order)), dtype=bool)
    opens_part[part_starts] = opens_ring[ring_starts] = True
    ordered = np.array(order, dtype=np.int64)
    yield from _write(origin, arcs.take(ordered), pieces[ordered], opens_part, opens_ring)


def _write(
    origin: Ints, arcs: Arcs, pieces: Ints, opens_part: np.ndarray, opens_ring: np.ndarray
) -> Iterator[Piece]:
    """Lay out arcs, given in ring order piece by piece, as WKB with a table of offsets into it."""
    if not len(arcs):
        return
    opens_piece = starts_of_runs(pieces)
    closes_ring = np.append(opens_ring[1:], True)
    edge_counts = arcs.stop - arcs.start
    point_counts = edge_counts + closes_ring
    point_offsets = offsets_of(point_counts)
    geometries = Rings(
        arcs.points[expand_ranges(arcs.start, point_counts)],
        point_offsets[np.append(opens_ring, True)],
        np.flatnonzero(np.append(opens_part[opens_ring], True)),
        np.flatnonzero(np.append(opens_piece[opens_part], True)),
    ).to_polygons()

    headers = (opens_piece.astype(np.int64) + opens_part) * HEADER_BYTES + opens_ring * COUNT_BYTES
    byte_offsets = offsets_of(headers + point_counts * POINT_BYTES)[:-1]
    bounds = np.flatnonzero(np.append(opens_piece, True))
    first = bounds[:-1]
    table = np.empty(len(arcs), dtype=ARC)
    table["label"] = np.where(arcs.neighbour == NONE, OUTSIDE, arcs.neighbour - origin[pieces] + 1)
    table["start"] = byte_offsets + headers - byte_offsets[first][owners_of(bounds)]
    table["stop"] = table["start"] + edge_counts * POINT_BYTES
    table["node"] = hash_points(arcs.points[arcs.start]) >> np.uint64(32)

    packed = table.tobytes()
    yield from map(
        Piece,
        pieces[first].tolist(),
        shapely.to_wkb(geometries, output_dimension=2, byte_order=1),
        (packed[start:stop] for start, stop in pairwise((bounds * ARC.itemsize).tolist())),
        np.minimum.reduceat(table["label"], first).tolist(),
        np.maximum.reduceat(table["label"], first).tolist(),
        np.diff(point_offsets[bounds]).tolist(),
    )
