"""Between polygons and cells. Coordinates are (column, row); whole numbers are cells' corners."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from indexing.arrays import Bools, Floats, Ints, expand_ranges
from indexing.rings import link_strands, ring_points


def flatten(rings: Sequence[Floats]) -> tuple[Floats, Ints]:
    """Return closed rings' points end to end, and the index of the first point of every edge."""
    points = np.concatenate(rings)
    starts_edge = np.ones(len(points), dtype=bool)
    starts_edge[[end - 1 for end in accumulate(map(len, rings))]] = False
    return points, starts_edge.nonzero()[0]


def cells_within(points: Floats, edges: Ints, shape: tuple[int, int]) -> Bools:
    """Mark the cells whose centres lie within some flattened rings, which may overrun the grid."""
    height, width = shape
    x, y = points[:, 0], points[:, 1]
    row_below = _next_centre(y, height)
    here, there = row_below[edges], row_below[edges + 1]
    counts = np.abs(there - here)
    rows = expand_ranges(np.minimum(here, there), counts)
    start = edges.repeat(counts)
    along = (rows + 0.5 - y[start]) / (y[start + 1] - y[start])
    columns = _next_centre(x[start] + along * (x[start + 1] - x[start]), width)
    crossings = np.bincount(rows * (width + 1) + columns, None, height * (width + 1))
    return (crossings.reshape(height, width + 1).cumsum(axis=1)[:, :-1] & 1).astype(bool)


def _next_centre(places: Floats, count: int) -> Ints:
    return np.minimum(np.maximum(np.ceil(places - 0.5), 0), count).astype(np.int64)


def border_turns(padded: np.ndarray) -> Bools:
    """Mark the corners where a border between values turns or forks, from a grid padded by one."""
    across = padded[:, :-1] == padded[:, 1:]
    down = padded[:-1] == padded[1:]
    return ~((across[:-1] & across[1:]) | (down[:, :-1] & down[:, 1:]))


def outline_cells(cells: Bools, kept_corners: Bools | None = None) -> list[list[Floats]]:
    """Return valid polygons of the marked cells, with vertices at turns and at `kept_corners`."""
    padded = np.zeros((cells.shape[0] + 2, cells.shape[1] + 2), dtype=bool)
    padded[1:-1, 1:-1] = cells
    vertices = border_turns(padded)
    if kept_corners is not None:
        vertices |= kept_corners
    rows, columns = vertices.nonzero()
    south_east = padded[rows + 1, columns + 1]
    eastward = (padded[rows, columns + 1] != south_east).nonzero()[0]
    by_column = columns.argsort(kind="stable")
    southward = (padded[rows + 1, columns] != south_east)[by_column].nonzero()[0]

    one = np.concatenate([eastward, by_column[southward]])
    other = np.concatenate([eastward + 1, by_column[southward + 1]])
    forward = np.concatenate([south_east[eastward], ~south_east[by_column[southward]]])
    ends = np.empty((len(one), 2), dtype=np.int64)
    ends[:, 0], ends[:, 1] = np.where(forward, one, other), np.where(forward, other, one)
    strands = (columns + 1j * rows)[ends].view("V32").ravel().tolist()
    return [[ring_points(strands, ring) for ring in polygon] for polygon in link_strands(strands)]


def walk_edges(corners: Ints, edges: Ints) -> tuple[Ints, Ints, Floats]:
    """Return each corner that edges along rows and columns pass, its edge, and how far along it is.

    An edge's first corner is included, and its last is not.
    """
    sides = corners[edges + 1] - corners[edges]
    lengths = np.abs(sides).sum(axis=1)
    ends = lengths.cumsum()
    steps = np.arange(ends[-1]) - (ends - lengths).repeat(lengths)
    passed = edges.repeat(lengths)
    units = np.sign(sides).repeat(lengths, axis=0)
    return corners[passed] + steps[:, None] * units, passed, steps / lengths.repeat(lengths)
