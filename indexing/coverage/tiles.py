"""Cut much repair work into tiles, whose cost and memory do not depend on the whole."""

from collections.abc import Iterator

import numpy as np
import shapely

from indexing.arrays import Floats, Geometries, Ints
from indexing.coverage.faces import by_label
from indexing.coverage.nearby import box_pairs

TILE_VERTICES = 50_000
_MOST_REPEATED_WORK = 3


def tiles_with_halos(polygons: Geometries, groups: Ints, reach: float) -> list[tuple[Ints, Ints]]:
    """Return each tile's own polygons, and those with every neighbour within `reach`, ascending.

    Returns no tiles where they would not pay: for little input, or around one vast polygon.
    """
    sizes = shapely.get_num_coordinates(polygons).astype(np.int64)
    boxes = shapely.bounds(polygons) + np.array([0, 0, reach, reach])
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2
    tiles = list(_halve(np.arange(len(polygons)), sizes, centres, groups))
    if len(tiles) == 1:
        return []
    tile_of = np.empty(len(polygons), dtype=np.int64)
    for number, own in enumerate(tiles):
        tile_of[own] = number
    one, other = box_pairs(boxes, groups, boxes, groups)
    seen = [np.unique(near) for near in by_label(other, tile_of[one])[0]]
    if sum(sizes[near].sum() for near in seen) > _MOST_REPEATED_WORK * sizes.sum():
        return []
    return list(zip(tiles, seen, strict=True))


def _halve(members: Ints, sizes: Ints, centres: Floats, groups: Ints) -> Iterator[Ints]:
    """Split between groups while there are several, and then across the longer side."""
    if len(members) == 1 or sizes[members].sum() <= TILE_VERTICES:
        yield np.sort(members)
        return
    present = np.unique(groups[members])
    if len(present) > 1:
        lower = groups[members] < present[len(present) // 2]
        halves = [members[lower], members[~lower]]
    else:
        axis = np.ptp(centres[members], axis=0).argmax()
        halves = np.array_split(members[np.argsort(centres[members, axis])], 2)
    for half in halves:
        yield from _halve(half, sizes, centres, groups)
