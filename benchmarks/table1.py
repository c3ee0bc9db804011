"""The paper's Table 1: what each data model costs to prepare, to store and to query."""

import csv
from typing import Any

import numpy as np
import pyarrow.parquet as pq
import shapely

from benchmarks.harness import data_folder
from indexing import RiverIndex
from indexing.accumulate import over_subtrees
from indexing.arrays import Ints
from indexing.levels import count_pieces, piece_level, tiling_depths

BASES = (2, 4, 6)
Column = dict[str, float | None]


def measure() -> dict[str, Any]:
    rows = list(csv.DictReader((data_folder() / "delaware/reaches.csv").read_text().splitlines()))
    gan = pq.read_table(data_folder() / "gan/catchments.parquet").to_pydict()
    return {
        "delaware": _columns([row["comid"] for row in rows], [row["tocomid"] for row in rows]),
        "gan": _columns(gan["id"], gan["toid"], shapely.from_wkb(gan["geometry"])),
    }


def _columns(ids: list, downstream: list, shapes: np.ndarray | None = None) -> dict[str, Column]:
    indexes = {base: RiverIndex(ids, downstream, shapes, base=base) for base in BASES}
    index = indexes[BASES[0]]
    forest, count = index.forest, len(ids)
    own = shapely.get_num_coordinates(index.catchments[forest.order]).astype(np.int64)
    upstream = forest.last - np.arange(count) + 1
    upstream_vertices = over_subtrees(own, forest.last)
    whole = sum(shapely.get_num_coordinates(index.watershed(at)) for at in ids) if own.any() else 0
    columns = {
        "baseline": (0, 0, own.sum(), upstream.mean(), upstream_vertices.mean()),
        **{f"base {base}": _levelled(indexes[base], own) for base in BASES},
        "processed": (upstream.sum(), upstream_vertices.sum(), whole, 1, whole / count),
    }
    names = ("merged", "merged_vertices", "stored_vertices", "query", "query_vertices")
    return {
        model: {name: float(value) or None for name, value in zip(names, values, strict=True)}
        for model, values in columns.items()
    }


def _levelled(index: RiverIndex, own: Ints) -> tuple[float, ...]:
    """Count as the paper builds: each level's graph by merging the polygons of the one below."""
    forest, base = index.forest, index.base
    depth, count = forest.depth, len(own)
    top = int(np.ceil(np.log(depth.max() + 1) / np.log(base)))
    level = np.where(depth == 0, top, piece_level(depth, base))
    merged = int(np.minimum(level + 1, top).sum())
    vertices = np.zeros(count, dtype=np.int64)
    vertices[list(index.pieces)] = [piece.vertices for piece in index.pieces.values()]

    merged_vertices, query_vertices = own.sum(), 0
    for reach in range(count if own.any() else 0):
        above = slice(reach, forest.last[reach] + 1)
        wanted = tiling_depths(depth[reach], depth[above].max(), base)
        query_vertices += vertices[above][np.isin(depth[above], wanted)].sum()
        for rank in range(1, min(level[reach] + 1, top)):
            members = forest.order[above][depth[above] < depth[reach] + base**rank]
            outline = shapely.coverage_union_all(index.catchments[members])
            merged_vertices += shapely.get_num_coordinates(outline)
    pieces = count_pieces(forest.last, depth, base).mean()
    return merged, merged_vertices, vertices.sum(), pieces, query_vertices / count
