"""One catchment on a window of a grid: where its channel runs, and what lies above a cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexing.arrays import NONE, Bools, Floats, Ints
from indexing.grids.flow import accumulate, path_ends

_CHANNEL_SHARE = 0.1
"""With nothing else to go by, a channel begins where this much of the catchment has gathered."""


class Inflow(NamedTuple):
    """What the map says of a reach that drains into the catchment."""

    cells: Bools | None
    """Those of its own catchment."""
    cell_count: float
    """The size of that catchment, in and beyond the window."""
    junction: int | None
    """The cell where the two flowlines meet."""
    at_head: bool
    """They meet at the top of the catchment's flowline."""


@dataclass(frozen=True)
class Channel:
    """All arrays of cells are flat."""

    downstream: Ints
    inside: Bools
    """The catchment's cells."""
    cells: Bools
    """The channel's cells, which may leave the catchment and come back."""
    entries: Ints
    """Where each inflow enters; NONE if it is above the whole channel."""
    at_head: Bools
    """The inflows that the map joins at one point: none is above a cell without the rest."""

    def above(self, cell: int) -> tuple[Bools, Bools]:
        """Mark the catchment's cells, and the inflows, that drain through a cell."""
        drains = path_ends(self.downstream, cell) == cell
        inflows = np.where(self.entries == NONE, self.cells[cell], drains[self.entries])
        if (inflows & self.at_head).any():
            inflows |= self.at_head
        cells = drains & self.inside
        cells[cell] = True
        return cells, inflows

    def fed_by(self) -> Bools:
        """Mark the catchment's cells that drain to its channel."""
        return self.inside & self.cells[path_ends(self.downstream, self.cells)]

    def snap(self, metres: Floats, radius_m: float, areas: "Areas | None") -> int | None:
        """Return the nearest cell of the channel, given each cell's distance; None if it has none.

        An expected area overrides that only where it is off by more than a factor of two, and a
        cell within the radius fits it.
        """
        chosen = nearest(metres, self.cells & self.inside)
        if areas is None:
            return chosen
        weights = np.where(self.inside, areas.cell_km2, 0.0)
        entering = self.entries != NONE
        np.add.at(weights, self.entries[entering], areas.inflow_km2[entering])
        km2 = accumulate(self.downstream, weights) + self.cells * areas.inflow_km2[~entering].sum()
        fits = self.inside & (km2 >= areas.expected_km2 / 2) & (km2 <= areas.expected_km2 * 2)
        if chosen is not None and fits[chosen]:
            return chosen
        fitting = nearest(metres, fits & (metres <= radius_m))
        return chosen if fitting is None else fitting


class Areas(NamedTuple):
    expected_km2: float
    cell_km2: float
    inflow_km2: Floats


def nearest(distances: Floats, among: Bools) -> int | None:
    cells = among.nonzero()[0]
    return int(cells[distances[cells].argmin()]) if len(cells) else None


def find_channel(
    downstream: Ints,
    inside: Bools,
    upstream_cells: Floats,
    inflows: Sequence[Inflow],
    head: int | None,
) -> Channel:
    """Find the channel of a catchment that was not drawn from this grid.

    It is the grid's way down from where the inflows enter, or else from the flowline's `head`.
    The largest flow would not do: a great river often clips a corner of its tributary's catchment.
    """
    enters_at = path_ends(downstream, inside)
    entering = ~inside & inside[enters_at]
    entries = np.full(len(inflows), NONE)
    for number, inflow in enumerate(inflows):
        sources = entering if inflow.cells is None else entering & inflow.cells
        largest = nearest(-upstream_cells, sources)
        # Less than this is only a strip along a border that map and grid draw differently.
        carries_it = largest is not None and upstream_cells[largest] >= inflow.cell_count / 2
        if inflow.junction is not None and not (carries_it and inflow.cells is not None):
            entries[number] = inflow.junction
        elif largest is not None:
            entries[number] = enters_at[largest]

    at_head = np.array([inflow.at_head for inflow in inflows], dtype=bool)
    tops = np.zeros(len(inside), dtype=bool)
    tops[entries[entries != NONE]] = True
    if head is not None and not at_head.any():
        tops[head] = True
    if tops.any():
        cells = accumulate(downstream, tops) > 0
    else:
        cells = accumulate(downstream, inside) >= _CHANNEL_SHARE * inside.sum()
    return Channel(downstream, inside, cells, entries, at_head)
