"""The statistics kept for each reach and attribute, and how those of disjoint subtrees combine."""

import numpy as np

from indexing.accumulate import Apportioner, over_subtrees
from indexing.arrays import Floats, Ints

OWN, SUM, WEIGHTED, WEIGHT, MINIMUM, MAXIMUM, MISSING = range(7)
"""Rows of a reach's statistics: its own value, then over its subtree the sum, the sum of value ×
area, the area that has a value, the extremes, and the number of reaches with no value."""
ROWS = 7
ADDED = slice(SUM, WEIGHT + 1)
APPORTIONED = slice(ROWS, ROWS + 3)
"""Three more rows, ADDED's counterparts, present only where some link carries part of a flow."""
CELL_COLUMNS = ("", "\x1fmin", "\x1fmax", "\x1fshare", "\x1fweighted")
"""Suffixes of the columns, side by side, that describe the raster cells in a catchment: their sum
and extremes, the share of the catchment that has data, and that share × their mean."""


def of_cells(statistics: Floats) -> Floats:
    """Turn (…, ROWS, CELL_COLUMNS) statistics over catchments into (…, ROWS) over their cells."""
    cells, least, most, share, weighted = np.moveaxis(statistics, -1, 0)
    cells = cells.copy()
    cells[..., MINIMUM], cells[..., MAXIMUM] = least[..., MINIMUM], most[..., MAXIMUM]
    cells[..., WEIGHT], cells[..., WEIGHTED] = share[..., WEIGHTED], weighted[..., WEIGHTED]
    return cells


def of_reaches(values: Floats, areas: Floats) -> Floats:
    """Return (reaches, ROWS, attributes) statistics of each reach alone. NaN is a missing value."""
    missing = np.isnan(values)
    given = np.where(missing, 0.0, values)
    weight = areas[:, None] * ~missing
    return np.stack([values, given, given * weight, weight, values, values, missing], axis=1)


def accumulate(
    values: Floats, areas: Floats, last: Ints, apportion: Apportioner | None = None
) -> Floats:
    """Return the statistics of every subtree, from (reaches, attributes) values in label order."""
    count, width = values.shape
    statistics = np.empty((count, APPORTIONED.stop if apportion else ROWS, width))
    for column in range(width):
        alone = of_reaches(values[:, column, None], areas)[:, :, 0]
        out = statistics[:, :, column]
        out[:, OWN] = alone[:, OWN]
        for row in range(SUM, ROWS):
            combine = {MINIMUM: np.fmin, MAXIMUM: np.fmax}.get(row, np.add)
            out[:, row] = over_subtrees(np.ascontiguousarray(alone[:, row]), last, combine)
        if apportion:
            out[:, APPORTIONED] = apportion(alone[:, ADDED])
    return statistics


def combine(statistics: Floats) -> Floats:
    """Return the (ROWS, attributes) statistics of the union of disjoint sets; OWN means nothing."""
    total = statistics.sum(axis=0)
    total[MINIMUM] = np.fmin.reduce(statistics[:, MINIMUM], axis=0, initial=np.nan)
    total[MAXIMUM] = np.fmax.reduce(statistics[:, MAXIMUM], axis=0, initial=np.nan)
    return total
