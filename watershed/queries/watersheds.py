"""SW: read the few pieces that tile a watershed, and stitch them."""

import logging
import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from indexing.finishing import take_out
from indexing.geodesy import areas_km2, split_at_antimeridian
from indexing.levels import tiling_depths
from indexing.outline import Outline
from indexing.rings import StitchError
from indexing.seams import join_basins
from indexing.stitch import stitch
from watershed.core.errors import ConflictError
from watershed.core.keys import LABEL_MASK, label_of, system_of
from watershed.core.names import storable
from watershed.core.subtrees import Subtree
from watershed.queries.reaches import (
    COLUMNS,
    Paths,
    ReachRecord,
    join_system,
    no_such_reach,
    upstream_subtrees,
)
from watershed.queries.snapshot import Snapshot
from watershed.runtime import metrics, sql

logger = logging.getLogger(__name__)
StoredPiece = tuple[bytes, bytes]


class Watershed(NamedTuple):
    outline: Outline | None
    area_km2: float | None
    reach_count: int
    pieces: int
    by_union: bool = False
    """Stitching failed, and the outline is a general union of catchments."""


def delineate(snapshot: Snapshot, reach_id: str, paths: Paths = "all") -> Watershed:
    """Return one reach's watershed: one statement if it is a single piece, else two."""
    parameters = (*snapshot.visible, snapshot.network, reach_id)
    found = storable(reach_id) and sql.fetch(_reach_with_piece(), parameters)
    if not found:
        raise no_such_reach(snapshot, [reach_id])
    *columns, wkb = found[0]
    reach = ReachRecord._make(columns)
    if wkb and not (reach.suspect or reach.wraps or (reach.side_roots and paths == "all")):
        return Watershed(Outline.from_wkb(wkb), reach.main_km2, reach.last - reach.key + 1, 1)
    return watershed_of(snapshot, [reach], paths)


def watershed_of(
    snapshot: Snapshot,
    reaches: Sequence[ReachRecord],
    paths: Paths = "all",
    meanwhile: sql.PipelineCallback = None,
) -> Watershed:
    """Return all that drains to any of the reaches, each catchment once, in one statement."""
    subtrees = upstream_subtrees(reaches, paths)
    area = sum([subtree.area_km2 for subtree in subtrees])
    outline, by_union = (
        outline_of(snapshot, reaches, subtrees, meanwhile=meanwhile) if area else (None, False)
    )
    return Watershed(
        outline,
        area or None,
        sum([subtree.reach_count for subtree in subtrees]),
        sum([subtree.pieces for subtree in subtrees]),
        by_union,
    )


def tiling(subtrees: Sequence[Subtree], base: int) -> list[tuple[int, int, int]]:
    """Return (depth, first key, last key) for each run of pieces that tiles the subtrees."""
    return [
        (depth, subtree.first, subtree.last)
        for subtree in subtrees
        for depth in tiling_depths(subtree.depth, subtree.deepest, base)
    ]


def outline_of(
    snapshot: Snapshot,
    reaches: Sequence[ReachRecord],
    subtrees: list[Subtree],
    cuts: Sequence[Subtree] = (),
    meanwhile: sql.PipelineCallback = None,
) -> tuple[Outline | None, bool]:
    """Return the outline of some subtrees above `reaches`, less the subtrees `cuts` within them.

    Also says whether a general union had to stand in for the stitch.
    """
    outlines, by_union = _system_outlines(snapshot, reaches, subtrees, meanwhile)
    if not cuts and len(outlines) == 1:
        return outlines.popitem()[1], by_union
    shapes = {system: outline.to_shapely() for system, outline in outlines.items()}
    if cuts:
        # No arcs are stored inside a piece, where a cut may run.
        inner, inner_by_union = _system_outlines(snapshot, reaches, list(cuts))
        by_union |= inner_by_union
        for system, outline in inner.items():
            shapes[system] = take_out(shapes[system], outline.to_shapely())
    land = [shape for shape in shapes.values() if not shape.is_empty]
    # Separate systems are repaired apart and may share no vertex, so labels cannot join them.
    joined = join_basins(land) if len(land) > 1 else next(iter(land), None)
    return Outline.from_shapely(joined), by_union


def _system_outlines(
    snapshot: Snapshot,
    reaches: Sequence[ReachRecord],
    subtrees: list[Subtree],
    meanwhile: sql.PipelineCallback = None,
) -> tuple[dict[int, Outline], bool]:
    rows = sql.fetch(_outer_pieces(), sql.rows(tiling(subtrees, snapshot.base)), meanwhile)
    pieces: dict[int, list[StoredPiece]] = {}
    for key, wkb, arcs in rows:
        pieces.setdefault(system_of(key), []).append((wkb, arcs))
    suspect = {system_of(reach.key) for reach in reaches if reach.suspect}
    wrapping = {system_of(reach.key) for reach in reaches if reach.wraps}

    outlines, by_union = {}, False
    for system, group in groupby(subtrees, lambda subtree: system_of(subtree.first)):
        members = list(group)
        area = sum([subtree.area_km2 for subtree in members])
        if not area:
            continue
        outline = _stitch(pieces.get(system, []), members)
        if outline is None or (system in suspect and not _is_sound(outline, area)):
            outline, by_union = _union_of_catchments(snapshot, members), True
        elif system in wrapping:
            outline = Outline.from_shapely(split_at_antimeridian(outline.to_shapely())) or outline
        outlines[system] = outline
    return outlines, by_union


def _stitch(pieces: list[StoredPiece], subtrees: list[Subtree]) -> Outline | None:
    try:
        return stitch(pieces, [(label_of(tree.first), label_of(tree.last)) for tree in subtrees])
    except StitchError:
        return None


def _is_sound(outline: Outline, area_km2: float) -> bool:
    shape = outline.to_shapely()
    return shape.is_valid and math.isclose(areas_km2(np.array([shape]))[0], area_km2, rel_tol=1e-7)


def _union_of_catchments(snapshot: Snapshot, subtrees: list[Subtree]) -> Outline:
    logger.warning("Stitching failed in %s at key %d; using a union", snapshot.name, subtrees[0][0])
    metrics.count("fallback_unions")
    rows = sql.fetch(
        f"SELECT {sql.wkb('r.catchment')} FROM {sql.in_ranges('watershed_reach', 'r')}",
        sql.rows([subtree[:2] for subtree in subtrees]),
    )
    catchments = shapely.make_valid(shapely.from_wkb([row[0] for row in rows]), method="structure")
    outline = Outline.from_shapely(shapely.union_all(catchments))
    if outline is None:
        raise ConflictError(f"The network {snapshot.name!r} was removed meanwhile. Ask again.")
    return outline


@cache
def _reach_with_piece() -> str:
    piece = f"SELECT {sql.wkb('p.geometry')} FROM watershed_levelcatchment p WHERE p.key = r.key"
    return (
        f"SELECT {COLUMNS}, CASE WHEN r.piece_count = 1 THEN ({piece}) END"
        f" FROM watershed_reach r {join_system()} WHERE r.network_id = %s AND r.reach_id = %s"
    )


@cache
def _outer_pieces() -> str:
    """Select the tiling's pieces, less those whose neighbours all lie in their own subtree."""
    pieces = sql.lateral_join(
        "watershed_levelcatchment",
        "p",
        "p.depth = g.depth AND p.key BETWEEN g.low AND g.high"
        f" AND (p.lowest < g.low & {LABEL_MASK} OR p.highest > g.high & {LABEL_MASK})"
        " AND p.arcs IS NOT NULL",
    )
    runs = sql.values_table("g", depth="int", low="bigint", high="bigint")
    return f"SELECT p.key, {sql.wkb('p.geometry')}, p.arcs FROM {runs} {pieces}"
