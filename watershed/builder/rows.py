"""Write a part's reaches and pieces, and then the pieces that reach across parts."""

from functools import partial

import numpy as np
import pyarrow as pa
import shapely

from indexing.accumulate import over_subtrees
from indexing.arcs import Arcs
from indexing.arrays import NONE, Geometries, Ints, offsets_of
from indexing.coverage import is_coverage
from indexing.edges import Rings
from indexing.geodesy import split_at_antimeridian
from indexing.levels import Levels, piece_level
from indexing.pieces import OUTSIDE, Fragments, Piece, build_pieces, join_fragments
from watershed.builder.drawing import draw_basins, draw_part
from watershed.builder.tree import Tree
from watershed.builder.workspace import Workspace
from watershed.core.keys import LABEL_BITS
from watershed.models import Basin, LevelCatchment, Reach

_UPDATE_ROWS = 900


def write_part(space: Workspace, unit: str, part: int, own: range) -> None:
    """Insert the part's rows, and put the `fragments` and `flaws` that `finish_unit` needs."""
    tree, name = Tree.read(space, unit), f"{unit}/{part}"
    land, rim = space.get(f"{name}/land"), space.get(f"{name}/rim")
    on_rim = rim["reach"].to_numpy()
    at = np.union1d(np.arange(own.start, own.stop), on_rim)
    mine = slice(*np.searchsorted(at, [own.start, own.stop]))
    blobs = np.full(len(at), None, dtype=object)
    blobs[mine] = land["catchment"].to_numpy()
    blobs[np.searchsorted(at, on_rim)] = rim["catchment"].to_numpy()
    polygons = shapely.from_wkb(blobs)

    flawed = at[mine][~is_coverage(polygons, tree.origin[at])[mine]]
    rings = Rings.of(polygons)
    pieces, fragments = build_pieces(_levels(space, unit, tree), tree.origin, rings, at, own)
    _insert_reaches(space, name, tree, own, rings.to_polygons()[mine])
    draw_part(space, name, tree, own, rings, mine)
    draw_basins(space, unit, tree, pieces)

    # A piece that reaches on past this part is written once all parts are done.
    here = np.arange(own.start, own.stop)
    _insert_pieces(space, tree, here[~_unfinished(space, unit, tree, here, own.stop)], pieces)
    broken = np.array([piece.reach for piece in pieces if not piece.wkb], dtype=np.int64)
    space.put(f"{name}/flaws", pa.table({"reach": np.concatenate([flawed, broken])}))
    space.put(f"{name}/fragments", _fragments_table(fragments))
    space.report.warn(
        "inexact_coverage",
        "Catchments that could not be matched exactly with their neighbours; the watersheds that "
        "hold them are checked at each query, and may be slower.",
        space.get(f"{name}/reaches")["id"].take(flawed - own.start),
    )


def finish_unit(space: Workspace, unit: str, bounds: list[int]) -> None:
    """Join the pieces that span parts, and mark the reaches below any flaw."""
    tree, parts = Tree.read(space, unit), range(len(bounds) - 1)
    fragments = [_read_fragments(space.get(f"{unit}/{part}/fragments")) for part in parts]
    pieces = join_fragments(tree.origin, fragments)
    everywhere = np.arange(len(tree))
    unfinished = _unfinished(space, unit, tree, everywhere, np.repeat(bounds[1:], np.diff(bounds)))
    _insert_pieces(space, tree, everywhere[unfinished], pieces)
    draw_basins(space, unit, tree, pieces)

    flawed = np.zeros(len(tree), dtype=bool)
    flawed[[piece.reach for piece in pieces if not piece.wkb]] = True
    for part in parts:
        flawed[space.get(f"{unit}/{part}/flaws")["reach"].to_numpy()] = True
    if flawed.any():
        suspect = over_subtrees(flawed, tree.last, np.logical_or)
        suspect[[at for at, sides in tree.side_roots.items() if suspect[sides].any()]] = True
        space.later(partial(_mark_suspect, tree.key[suspect].tolist()))


def _levels(space: Workspace, unit: str, tree: Tree) -> Levels:
    stored = space.get(f"{unit}/levels")
    return Levels(tree.last, tree.depth, stored["span"].to_numpy(), stored["enclosing"].to_numpy())


def _unfinished(space: Workspace, unit: str, tree: Tree, at: Ints, stop: Ints | int) -> np.ndarray:
    return (_levels(space, unit, tree).span[at] > 1) & (tree.last[at] >= stop)


def _mark_suspect(keys: list[int]) -> None:
    for start in range(0, len(keys), _UPDATE_ROWS):
        Reach.objects.filter(key__in=keys[start : start + _UPDATE_ROWS]).update(suspect=True)


def _insert_reaches(space: Workspace, name: str, tree: Tree, own: range, land: Geometries) -> None:
    reaches, measures = space.get(f"{name}/reaches"), space.get(f"{name}/measures")
    part = slice(own.start, own.stop)
    key, last, downstream = tree.key[part], tree.key[tree.last[part]], tree.downstream[part]
    for row in np.flatnonzero(tree.wraps[part] & ~shapely.is_missing(land)):
        land[row] = split_at_antimeridian(shapely.make_valid(land[row], method="structure"))
        land[row] = shapely.multipolygons(shapely.get_parts(land[row]))
    space.insert(
        Reach,
        {
            "key": key.tolist(),
            "network": [space.generation.network_id] * len(own),
            "system": (key >> LABEL_BITS).tolist(),
            "last": last.tolist(),
            "downstream": pa.array(tree.key[downstream], mask=downstream == NONE).to_pylist(),
            "stem_last": (key + reaches["stem_length"].to_numpy() - 1).tolist(),
            "depth": tree.depth[part].tolist(),
            "suspect": [False] * len(own),
            "reach_id": reaches["id"].to_pylist(),
            **{text: reaches[text].fill_null("").to_pylist() for text in ("name", "reach_code")},
            **{c: reaches[c].to_pylist() for c in ("fraction", "from_measure", "to_measure")},
            **measures.to_pydict(),
            "flowline": space.get(f"{name}/land")["line"].to_numpy(),
            "catchment": shapely.to_wkb(land, byte_order=1),
        },
    )
    outlets = np.flatnonzero(tree.depth[part] == 0)
    space.insert(
        Basin,
        {
            "key": key[outlets].tolist(),
            "system": (key[outlets] >> LABEL_BITS).tolist(),
            "outlet_id": reaches["id"].take(outlets).to_pylist(),
            "reach_count": (last - key + 1)[outlets].tolist(),
            "deepest": measures["deepest"].take(outlets).to_pylist(),
            "area_km2": measures["main_km2"].take(outlets).to_pylist(),
        },
    )


def _insert_pieces(space: Workspace, tree: Tree, at: Ints, built: list[Piece]) -> None:
    """Insert a row for each position, with no geometry where no land was built."""
    by_reach = {piece.reach: piece for piece in built}
    landless = Piece(NONE, b"", b"", OUTSIDE, OUTSIDE, 0)
    pieces = [by_reach.get(reach, landless) for reach in at.tolist()]
    level = piece_level(tree.depth[at], space.generation.base)
    space.insert(
        LevelCatchment,
        {
            "reach": tree.key[at].tolist(),
            "depth": tree.depth[at].tolist(),
            "level": pa.array(level, mask=level == NONE).to_pylist(),
            "lowest": [piece.lowest for piece in pieces],
            "highest": [piece.highest for piece in pieces],
            "vertices": [piece.vertices for piece in pieces],
            "arcs": [piece.arcs or None for piece in pieces],
            "geometry": [piece.wkb or None for piece in pieces],
        },
    )


def _fragments_table(fragments: Fragments) -> pa.Table:
    arcs = fragments.arcs
    offsets = 2 * offsets_of(arcs.stop - arcs.start + 1)
    points = pa.LargeListArray.from_arrays(offsets, arcs.points.ravel())
    return pa.table({"piece": fragments.pieces, "neighbour": arcs.neighbour, "points": points})


def _read_fragments(table: pa.Table) -> Fragments:
    points = table["points"].combine_chunks()
    offsets = offsets_of(points.value_lengths().to_numpy() // 2)
    coordinates = points.flatten().to_numpy().reshape(-1, 2)
    arcs = Arcs(coordinates, offsets[:-1], offsets[1:] - 1, table["neighbour"].to_numpy())
    return Fragments(table["piece"].to_numpy(), arcs)
