"""Find what lies near what, within each group."""

from collections.abc import Iterator

import numpy as np
import shapely

from indexing.arrays import Floats, Geometries, Ints
from indexing.coverage.linework import Linework, Points, as_xy, spread

_EDGES_IN_A_BOX = 4
_BOXES_AT_ONCE = 4096


def box_pairs(
    boxes: Floats, groups: Ints, other_boxes: Floats, other_groups: Ints
) -> tuple[Ints, Ints]:
    """Return the pairs of boxes (xmin, ymin, xmax, ymax) of one group that meet."""
    if not len(boxes) or not len(other_boxes):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    # Groups are laid side by side, so that those that lie on top of each other cost nothing.
    both = np.concatenate([boxes, other_boxes])
    stride = 2 * (both[:, 2].max() - both[:, 0].min())

    def diagonals(bounds: Floats, group: Ints) -> Geometries:
        corners = bounds.reshape(-1, 2, 2).copy()
        corners[:, :, 0] += (group * stride)[:, None]
        return shapely.linestrings(corners)

    probes = diagonals(boxes, groups)
    targets = probes if other_boxes is boxes else diagonals(other_boxes, other_groups)
    one, other = shapely.STRtree(targets).query(probes)
    same = groups[one] == other_groups[other]
    return one[same], other[same]


def edge_pairs(
    lines: Linework, edges: Ints, reach: float, *, within_rings: bool
) -> Iterator[tuple[Ints, Ints]]:
    """Yield, in batches, each pair of `edges` whose boxes come within `reach`, once."""
    if not len(edges):
        return
    start, end = as_xy(lines.start[edges]), as_xy(lines.end[edges])
    low, high = np.minimum(start, end), np.maximum(start, end) + reach
    position = np.arange(len(edges))
    position -= np.maximum.accumulate(np.where(lines.stretch_starts(edges), position, 0))
    first = np.flatnonzero(position % _EDGES_IN_A_BOX == 0)
    size = np.diff(first, append=len(edges))
    boxes = np.hstack([np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)])
    group, ring = lines.group[edges[first]], lines.ring[edges[first]]
    one, other = box_pairs(boxes, group, boxes, group)
    keep = one <= other if within_rings else ring[one] < ring[other]
    one, other = one[keep], other[keep]
    (west, south), (east, north) = low.T.copy(), high.T.copy()
    for at in range(0, len(one), _BOXES_AT_ONCE):
        batch = slice(at, at + _BOXES_AT_ONCE)
        a, source = spread(first[one[batch]], size[one[batch]])
        box = other[batch][source]
        b, source = spread(first[box], size[box])
        a = a[source]
        meet = (a < b) & (west[a] <= east[b]) & (west[b] <= east[a])
        a, b = a[meet], b[meet]
        meet = (south[a] <= north[b]) & (south[b] <= north[a])
        yield edges[a[meet]], edges[b[meet]]


def holders(
    points: Points,
    point_groups: Ints,
    polygons: Geometries,
    groups: Ints,
    ignored: Ints | None = None,
) -> tuple[Ints, Ints]:
    """Return the pairs of a point and a polygon of its group that holds it.

    `ignored` names one polygon for each point that is not to be tried.
    """
    present = np.flatnonzero(~shapely.is_missing(polygons))
    boxes = np.tile(as_xy(points), 2)
    point, found = box_pairs(
        boxes, point_groups, shapely.bounds(polygons[present]), groups[present]
    )
    polygon = present[found]
    if ignored is not None:
        point, polygon = point[polygon != ignored[point]], polygon[polygon != ignored[point]]
    tried = polygons[np.unique(polygon)]
    borrowed = tried[~shapely.is_prepared(tried)]
    shapely.prepare(borrowed)
    inside = shapely.intersects_xy(polygons[polygon], points.real[point], points.imag[point])
    shapely.destroy_prepared(borrowed)
    return point[inside], polygon[inside]
