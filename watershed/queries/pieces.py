"""The pieces that tile a watershed, for showing the method."""

from typing import NamedTuple

import shapely

from indexing.geodesy import split_at_antimeridian
from indexing.outline import Outline
from watershed.core.errors import RefusedError
from watershed.queries.reaches import Paths, find_reach, upstream_subtrees
from watershed.queries.snapshot import Snapshot
from watershed.queries.watersheds import tiling
from watershed.runtime import sql

MAX_PIECES = 20_000
MAX_VERTICES = 2_000_000


class TilingPiece(NamedTuple):
    reach_id: str
    depth: int
    level: int | None
    """None for an outlet's piece, which is its whole basin."""
    outline: Outline | None


def pieces_of(snapshot: Snapshot, reach_id: str, paths: Paths = "all") -> list[TilingPiece]:
    """Return every piece of the tiling, the inner and the landless too, in label order."""
    reach = find_reach(snapshot, reach_id)
    subtrees = upstream_subtrees([reach], paths)
    _check_size(sum(subtree.pieces for subtree in subtrees), MAX_PIECES, "pieces")
    runs = sql.rows(tiling(subtrees, snapshot.base))
    in_run = "p.depth = g.depth AND p.key BETWEEN g.low AND g.high"
    given = sql.values_table("g", depth="int", low="bigint", high="bigint")
    pieces = f"{given} {sql.lateral_join('watershed_levelcatchment', 'p', in_run)}"
    vertices = sql.fetch(f"SELECT SUM(p.vertices) FROM {pieces}", runs)[0][0]
    _check_size(vertices or 0, MAX_VERTICES, "vertices in its pieces")
    rows = sql.fetch(
        f"SELECT p.key, r.reach_id, p.depth, p.level, {sql.wkb('p.geometry')} FROM {pieces}"
        f" {sql.lateral_join('watershed_reach', 'r', 'r.key = p.key')}",
        runs,
    )
    return [
        TilingPiece(name, depth, level, _outline(wkb, reach.wraps))
        for _, name, depth, level, wkb in sorted(rows)
    ]


def _outline(wkb: bytes | None, wraps: bool) -> Outline | None:
    if wkb and wraps:
        return Outline.from_shapely(split_at_antimeridian(shapely.from_wkb(wkb)))
    return Outline.from_wkb(wkb) if wkb else None


def _check_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise RefusedError(
            f"This watershed has {count:,} {what}, and at most {most:,} are listed. "
            "Choose a reach further upstream.",
            code="too_many_pieces",
        )
