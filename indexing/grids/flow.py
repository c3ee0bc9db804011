"""Flow between the cells of a grid.

Cells are numbered row by row from the north-west. Paths are followed by jumps that double in
length, so a river of n cells takes log n passes over arrays and nothing has to be compiled.
"""

import numpy as np
from numpy.typing import NDArray

from indexing.arrays import NONE, Bools, Floats, Ints

Directions = NDArray[np.uint8]
"""For each cell, 0 to 7 clockwise from east, or PIT, or NO_DATA."""
PIT, NO_DATA = 8, 9
ROW_STEP = np.array([0, 1, 1, 1, 0, -1, -1, -1, 0, 0])
COLUMN_STEP = np.array([1, 1, 0, -1, -1, -1, 0, 1, 0, 0])


def downstream_cells(directions: Directions) -> Ints:
    """Return the cell that each drains to: itself for a pit, no data, or flow out of the data."""
    steps = (ROW_STEP * directions.shape[1] + COLUMN_STEP)[directions]
    steps[0, ROW_STEP[directions[0]] < 0] = 0
    steps[-1, ROW_STEP[directions[-1]] > 0] = 0
    steps[COLUMN_STEP[directions[:, 0]] < 0, 0] = 0
    steps[COLUMN_STEP[directions[:, -1]] > 0, -1] = 0
    cells = np.arange(directions.size)
    downstream = cells + steps.ravel()
    return np.where(directions.ravel()[downstream] == NO_DATA, cells, downstream)


def path_ends(downstream: Ints, stops: Bools | int | None = None) -> Ints:
    """Return where each cell's path ends: at the first of `stops`, an outlet, or within a loop."""
    ends = downstream.copy()
    if stops is not None:
        stopping = stops if isinstance(stops, int) else np.flatnonzero(stops)
        ends[stopping] = stopping
    for _ in range(len(ends).bit_length()):
        further = ends[ends]
        if (further == ends).all():
            break
        ends = further
    return ends


def find_loops(downstream: Ints) -> Ints:
    """Return the lowest-numbered cell of every loop."""
    ends = path_ends(downstream)
    cells = np.unique(ends[downstream[ends] != ends])
    lowest, ahead = cells, cells.searchsorted(downstream[cells])
    for _ in range(len(cells).bit_length()):
        lowest, ahead = np.minimum(lowest, lowest[ahead]), ahead[ahead]
    return cells[lowest == cells]


def accumulate(downstream: Ints, weights: Floats | Bools) -> Floats:
    """Return each cell's weight plus those of all cells upstream. There must be no loop."""
    totals = weights.astype(float)
    jump = np.where(downstream == np.arange(len(downstream)), NONE, downstream)
    cells = np.flatnonzero(jump != NONE)
    for _ in range(len(jump).bit_length() + 1):
        if not len(cells):
            return totals
        ahead = jump[cells]
        totals += np.bincount(ahead, totals[cells], len(totals))
        jump[cells] = ahead = jump[ahead]
        cells = cells[ahead != NONE]
    raise ValueError("the flow directions form a loop")
