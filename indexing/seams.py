"""Join the outlines of basins that were repaired apart, and so may share no vertex."""

from collections.abc import Sequence

import numpy as np
import shapely

from indexing.geodesy import METRES_PER_DEGREE

_METRE = 1 / METRES_PER_DEGREE
# Reprojection bends a border, so a corner that lay on a neighbour's long edge ends up beside it.
_CRACK = 0.5 * _METRE


def join_basins(outlines: Sequence[shapely.Geometry]) -> shapely.Geometry:
    """Return the union of valid outlines in degrees, with no crack or sliver between them.

    Holes within one outline stay, and so do the wide ones that several enclose.
    """
    parts = np.array(outlines, dtype=object)
    if not shapely.coverage_is_valid(parts, gap_width=_CRACK):
        parts = shapely.coverage_clean(parts, snapping_distance=_CRACK, gap_width=0)
        union = shapely.union_all(shapely.make_valid(parts, method="structure"))
    else:
        union = shapely.coverage_union_all(parts)
        if not union.is_valid:
            union = shapely.union_all(parts)
    # A sliver between outlines is a new hole, or a gap between parts that touch at both its ends.
    if not shapely.get_num_interior_rings(shapely.get_parts(union)).any() and (
        shapely.get_num_geometries(union) == 1
    ):
        return union
    # Imported here because it is slow to load, and most queries have one basin.
    from indexing.coverage import clean_coverage

    cleaned = clean_coverage(parts, metre=_METRE)
    return shapely.union_all(cleaned.polygons) if cleaned.gap_filled.any() else union
