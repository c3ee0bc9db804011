"""Tell the slivers between polygons from real holes, and close them.

Borders that were drawn or simplified apart leave gaps that are narrow and taper to a point. A
real hole is wide, or has the square corners of grid cells, or lies within one polygon.
"""

import numpy as np
import shapely

from indexing.arrays import Bools, Geometries, Ints, starts_of_runs
from indexing.coverage.faces import dissolve, enclosed_faces
from indexing.coverage.linework import Linework, cross, join
from indexing.coverage.noding import components

SLIVER_WIDTH_M = 30.0
"""No gap that holds a circle of this diameter is ever closed."""

_SHARP_CORNER = np.radians(75)
_HAIRLINE_WIDTH_M = 0.5
_STRIP_WIDTH_M = 8.0
_STRIP_PERIMETER_IN_WIDTHS = 24


def has_narrow_part(polygons: Geometries, *, metre: float = 1.0) -> Bools:
    """Mark the polygons that might leave a sliver if they were left out of a coverage."""
    parts, source = shapely.get_parts(polygons, return_index=True)
    return np.bincount(source[_may_be_narrow(parts, metre)], minlength=len(polygons)) > 0


def close_slivers(
    polygons: Geometries, lines: Linework, edges: Ints, metre: float
) -> tuple[Geometries, Ints]:
    """Add each sliver to the polygon with which it has the longest border.

    `edges` are the unmatched edges of groups that are exact coverages. Returns the polygons that
    grew, and their positions.
    """
    edges = edges[np.isin(lines.group[edges], _groups_with_gaps(lines, edges))]
    if not len(edges):
        return polygons[:0], edges
    faces, groups = enclosed_faces(lines, edges)
    narrow = _may_be_narrow(faces, metre)
    faces, outlines = faces[narrow], Linework.of(faces[narrow], groups[narrow])

    own, found = join(outlines.edge_key, lines.edge_key[edges])
    facing = outlines.side[own] != lines.side[edges[found]]  # otherwise the face is land
    own, neighbour = own[facing], lines.polygon[edges[found[facing]]]
    borders, border = np.unique(
        outlines.polygon[own] * len(polygons) + neighbour, return_inverse=True
    )
    gap, neighbour = np.divmod(borders, len(polygons))
    # Whole millimetres add up to the same in any order.
    millimetres = np.rint(np.abs(outlines.end - outlines.start)[own] * (1000 / metre))
    order = np.lexsort((neighbour, -np.bincount(border, millimetres), gap))
    longest = order[starts_of_runs(gap[order])]

    sliver = _is_sliver(faces, outlines, np.bincount(gap, minlength=len(faces)), metre)
    longest = longest[sliver[gap[longest]]]
    growing = np.unique(neighbour[longest])
    return dissolve(
        np.concatenate([polygons[growing], faces[gap[longest]]]),
        np.concatenate([growing, neighbour[longest]]),
    )


def _may_be_narrow(shapes: Geometries, metre: float) -> Bools:
    # Twice the area over the perimeter is at most the width of the widest circle inside.
    return 2 * shapely.area(shapes) < SLIVER_WIDTH_M * metre * shapely.length(shapes)


def _groups_with_gaps(lines: Linework, edges: Ints) -> Ints:
    """The groups whose outlines are anything but separate rings with land inside."""
    ends = np.concatenate([lines.vertex_key[edges], lines.vertex_key[lines.following[edges]]])
    _, first, vertex, degree = np.unique(
        ends, return_index=True, return_inverse=True, return_counts=True
    )
    tail, head = vertex.reshape(2, -1)
    outline = components(len(first), tail, head)[tail]
    start, end = lines.start[edges], lines.end[edges]
    origin = np.empty(len(first), dtype=complex)
    origin[outline] = start
    swept = cross(start - origin[outline], end - start)
    area = np.bincount(outline, np.where(lines.inside_is_left[edges], swept, -swept))
    return np.unique(lines.group[edges[(area[outline] < 0) | (degree[tail] > 2)]])


def _is_sliver(faces: Geometries, outlines: Linework, neighbours: Ints, metre: float) -> Bools:
    heading = outlines.end - outlines.start
    turn = np.angle(heading[outlines.following] / heading)
    corner = np.pi - np.where(outlines.inside_is_left, turn, -turn)
    tapers = np.bincount(outlines.polygon[corner < _SHARP_CORNER], minlength=len(faces)) > 0

    area, perimeter = shapely.area(faces) / metre**2, shapely.length(faces) / metre
    least_width = 2 * area / perimeter
    strip = perimeter > _STRIP_PERIMETER_IN_WIDTHS * least_width
    limit = np.select(
        [neighbours == 0, neighbours == 1, tapers, strip],
        [0.0, _HAIRLINE_WIDTH_M, SLIVER_WIDTH_M, _STRIP_WIDTH_M],
        _HAIRLINE_WIDTH_M,
    )
    sliver = least_width < limit
    # The widest circle is slow to find, and a face smaller than a circle cannot hold it.
    unsure = np.flatnonzero(sliver & (area >= np.pi * limit**2 / 4))
    sliver[unsure] = shapely.is_empty(shapely.buffer(faces[unsure], -limit[unsure] * metre / 2))
    return sliver
