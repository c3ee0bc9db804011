"""Accumulate values up the tree, once, so that a total is a look-up."""

import numpy as np

from indexing.arrays import NONE, Floats, Ints


def over_subtrees(values: np.ndarray, last: Ints, combine: np.ufunc = np.add) -> np.ndarray:
    """Combine `values[v : last[v] + 1]` for every position v.

    Each interval is cut into blocks whose sizes are powers of two. Nothing is subtracted, so a
    headwater's small value keeps its digits beside a continent's.
    """
    totals = values.copy()
    reaches = np.flatnonzero(last > np.arange(len(last)))
    cursor, remaining = reaches + 1, last[reaches] - reaches
    blocks, size = values, 1
    while len(reaches):
        taking = np.flatnonzero(remaining & size)
        totals[reaches[taking]] = combine(totals[reaches[taking]], blocks[cursor[taking]])
        cursor[taking] += size
        unfinished = remaining >= 2 * size
        reaches, cursor, remaining = reaches[unfinished], cursor[unfinished], remaining[unfinished]
        blocks, size = combine(blocks[:-size], blocks[size:]), 2 * size
    return totals


def below(values: Floats, downstream: Ints) -> Floats:
    """Sum `values` from each reach down to its outlet, the reach itself left out."""
    sums = np.where(downstream == NONE, 0.0, values[downstream])
    ahead = downstream.copy()
    while len(moving := np.flatnonzero(ahead != NONE)):
        sums[moving] += sums[ahead[moving]]
        ahead[moving] = ahead[ahead[moving]]
    return sums


class Apportioner:
    """Accumulates values where each link carries only a fraction of what its source has."""

    def __init__(self, count: int, sources: Ints, targets: Ints, fractions: Floats) -> None:
        # Imported here because scipy is slow to load, and queries never apportion afresh.
        from scipy.sparse import csc_array, eye_array

        from indexing.graph import upstream_first

        self._order = upstream_first(count, sources, targets)
        self._rank = np.argsort(self._order)
        flows = csc_array((fractions, (self._rank[targets], self._rank[sources])), (count, count))
        self._system = eye_array(count, format="csc") - flows

    def __call__(self, values: Floats) -> Floats:
        """Solve `total = value + the sum of fraction × total over inflows`, column by column."""
        from scipy.sparse.linalg import spsolve_triangular

        solved = spsolve_triangular(self._system, values[self._order], unit_diagonal=True)
        return solved[self._rank]
