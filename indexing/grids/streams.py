"""Divide a flow-direction grid into reaches, each with its catchment's cells and its flowline."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from indexing.arrays import NONE, Bools, Floats, Geometries, Ints, starts_of_runs
from indexing.grids.flow import COLUMN_STEP, NO_DATA, PIT, ROW_STEP, Directions, path_ends


@dataclass(frozen=True)
class Streams:
    """Reaches in the order of their last cells. Every cell with data is in one's catchment.

    A reach runs from a source or a confluence to the cell before the next confluence, so all its
    inflows enter its first cell. A basin too small for a stream is one reach with no flowline.
    """

    last_cells: Ints
    downstream: Ints
    """The reach that each drains to, or NONE."""
    reach_of_cell: NDArray[np.int32]
    """Shaped like the grid; NONE where there is no data."""
    flowlines: Geometries
    """In (column, row) coordinates, through the cells' centres; None for none."""


def find_streams(
    directions: Directions, downstream: Ints, upstream: Floats, is_stream: Bools
) -> Streams:
    """`upstream` is any measure that grows along a path; `is_stream` holds all below a stream."""
    is_last = (downstream == np.arange(len(downstream))) & (directions.ravel() != NO_DATA)
    flowing = np.flatnonzero(is_stream & ~is_last)
    _, target, inflows = np.unique(downstream[flowing], return_inverse=True, return_counts=True)
    is_last[flowing[inflows[target] > 1]] = True

    last_cells = np.flatnonzero(is_last)
    numbers = np.full(len(downstream), NONE, dtype=np.int32)
    numbers[last_cells] = np.arange(len(last_cells))
    reach_of_cell = numbers[path_ends(downstream, is_last)]
    below = downstream[last_cells]

    cells = np.flatnonzero(is_stream)
    cells = cells[np.lexsort((upstream[cells], reach_of_cell[cells]))]
    return Streams(
        last_cells,
        np.where(below == last_cells, NONE, reach_of_cell[below]).astype(np.int64),
        reach_of_cell.reshape(directions.shape),
        _flowlines(directions, downstream, cells, reach_of_cell[cells], len(last_cells)),
    )


def _flowlines(
    directions: Directions, downstream: Ints, cells: Ints, reaches: np.ndarray, count: int
) -> Geometries:
    """Draw each reach from its first cell on, with a vertex only where it turns."""
    ways = directions.ravel()[cells]
    rows, columns = np.divmod(cells, directions.shape[1])
    centres = np.column_stack([columns, rows]) + 0.5
    # A stream that leaves the data ends on the border of its last cell.
    length = np.where(downstream[cells] == cells, 0.5, 1)[:, None]
    ahead = centres + length * np.column_stack([COLUMN_STEP[ways], ROW_STEP[ways]])

    is_first = starts_of_runs(reaches)
    is_last = np.roll(is_first, -1)
    drawn = ~(is_first & (ways == PIT))
    turns = (is_first | starts_of_runs(ways)) & (ways != PIT)
    kept = np.column_stack([turns, is_last & drawn]).ravel()
    flowlines = np.full(count, None, dtype=object)
    if kept.any():
        points = np.stack([centres, ahead], axis=1).reshape(-1, 2)
        shapely.linestrings(points[kept], indices=np.repeat(reaches, 2)[kept], out=flowlines)
    return flowlines
