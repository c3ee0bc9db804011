"""Make each river system's catchments an exact coverage.

Exact means that polygons are valid and do not overlap, that neighbours have bit-identical edges
along their borders, that no point repeats, and that rings touch only at common vertices.

Edges that match a twin need no further thought, so clean input costs one sort. Repairs are local:
near misses are snapped, overlaps go to the smaller polygon, and slivers to the neighbour with the
longest border.
"""

from indexing.coverage.cleaning import SNAP_DISTANCE_M, Cleaned, clean_coverage, is_coverage
from indexing.coverage.slivers import SLIVER_WIDTH_M, has_narrow_part

__all__ = [
    "SLIVER_WIDTH_M",
    "SNAP_DISTANCE_M",
    "Cleaned",
    "clean_coverage",
    "has_narrow_part",
    "is_coverage",
]
