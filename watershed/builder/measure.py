"""Work out, from a unit's topology and its catchments' sizes, the numbers on each reach's row."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from indexing.accumulate import below, over_subtrees
from indexing.levels import Levels, count_pieces
from watershed.builder.repair import mend_seams
from watershed.builder.tree import Tree
from watershed.builder.workspace import Workspace
from watershed.core.subtrees import Subtree, pack_subtrees
from watershed.models import MinorLink


def measure_unit(space: Workspace, unit: str, bounds: list[int]) -> None:
    """Put each part's `measures` and `rim` (its own and its halo's), and the unit's `levels`."""
    tree, base = Tree.read(space, unit), space.generation.base
    parts = len(bounds) - 1
    rim = mend_seams(space, unit, parts, tree)
    sizes = pa.concat_tables([space.get(f"{unit}/{part}/sizes") for part in range(parts)])
    areas, lengths = sizes["km2"].to_numpy().copy(), sizes["km"].to_numpy()
    on_rim = rim["reach"].to_numpy()
    areas[on_rim] = rim["km2"].to_numpy()

    main_km2 = over_subtrees(areas, tree.last)
    deepest = over_subtrees(tree.depth, tree.last, np.maximum)
    piece_count = count_pieces(tree.last, tree.depth, base)
    columns = (tree.key, tree.key[tree.last], tree.depth, deepest, piece_count, main_km2)
    roots = sorted({root for sides in tree.side_roots.values() for root in sides})
    subtrees = map(Subtree, *(column[roots].tolist() for column in columns))
    subtree_at = dict(zip(roots, subtrees, strict=True))
    upstream_km2 = main_km2.copy()
    side_roots: list[bytes | None] = [None] * len(tree)
    for reach, sides in tree.side_roots.items():
        side_roots[reach] = pack_subtrees(subtree_at[root] for root in sides)
        upstream_km2[reach] += sum(subtree_at[root].area_km2 for root in sides)

    apportion = tree.apportioner()
    has_lengths = np.bincount(tree.origin, ~np.isnan(lengths))[tree.origin] > 0
    path_km = below(np.nan_to_num(lengths), tree.downstream)
    outlets = np.flatnonzero(tree.depth == 0)
    measures = pa.table(
        {
            "basin": tree.key[outlets][np.cumsum(tree.depth == 0) - 1],
            "deepest": deepest,
            "piece_count": piece_count,
            "catchment_km2": areas,
            "main_km2": main_km2,
            "upstream_km2": upstream_km2,
            "apportioned_km2": apportion(areas) if apportion else main_km2,
            "length_km": pa.array(lengths, mask=np.isnan(lengths)),
            "path_km": pa.array(path_km, mask=~has_lengths),
            "side_roots": pa.array(side_roots, pa.large_binary()),
        }
    )
    levels = Levels.of(tree.last, tree.depth, base)
    space.put(f"{unit}/levels", pa.table({"span": levels.span, "enclosing": levels.enclosing}))
    space.put(f"{unit}/areas", pa.table({"km2": areas}))
    for part, (start, stop) in enumerate(pairwise(bounds)):
        halo = space.get(f"{unit}/{part}/halo")["reach"].to_numpy()
        needed = ((on_rim >= start) & (on_rim < stop)) | np.isin(on_rim, halo)
        space.put(f"{unit}/{part}/rim", rim.filter(pa.array(needed)))
        space.put(f"{unit}/{part}/measures", measures.slice(start, stop - start))
    space.insert(
        MinorLink,
        {
            "source": tree.key[tree.minor_source].tolist(),
            "target": tree.key[tree.minor_target].tolist(),
            "fraction": tree.minor_fraction.tolist(),
        },
    )
