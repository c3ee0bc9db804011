"""How barriers cut river trees into sections, and the dendritic connectivity index (DCI).

The index is that of Cote, Kehler, Bourne and Wiersma (2009): 100 times the chance of getting
between two points drawn at random along a basin's rivers, or from its outlet to one such point,
where each barrier on the way lets the share `passability` through.
"""

from dataclasses import dataclass

import numpy as np

from indexing.accumulate import over_subtrees
from indexing.arrays import NONE, Bools, Floats, Ints


@dataclass(frozen=True)
class Connectivity:
    """Arrays by barrier, in the order given. An index is NaN where its basin has no length."""

    next_below: Ints
    """The next barrier downstream, NONE if the way to the outlet is free."""
    count_below: Ints
    count_above: Ints
    upstream_km: Floats
    """The section above it, as far as the next barriers."""
    downstream_km: Floats
    """The section below it, with the tributaries that join there."""
    total_upstream_km: Floats
    dci: Floats
    dci_without: Floats
    dci_diadromous: Floats
    dci_diadromous_without: Floats


def connectivity(
    last: Ints, lengths: Floats, reach: Ints, along: Floats, passability: Floats
) -> Connectivity:
    """Measure barriers on a labelled forest, in time linear in reaches and barriers once sorted.

    `last` and `lengths` are by position. A barrier is on the position `reach`, at `along` from 0
    (the upper end) to 1 (the lower end). Of barriers at one place, the first given is the lowest.
    """
    order = np.lexsort((-along, reach))
    reach, along, passability = reach[order], along[order], passability[order]
    count = len(order)
    # Section i lies above barrier i; section count + b is the mouth of basin b.
    lower_section, below = _sections(last, reach)
    sections = count + _count_basins(last)

    # On its reach a barrier has the river from itself up to the next barrier or the upper end.
    shares_reach = np.append(reach[1:] == reach[:-1], False)[:count]
    own = (along - np.where(shares_reach, np.roll(along, -1), 0)) * lengths[reach]
    free = np.ones(len(last))
    np.minimum.at(free, reach, 1 - along)
    km = np.bincount(lower_section, free * lengths, sections).astype(float)
    km[:count] += own

    parents, shares = below.tolist(), passability.tolist()
    # `above`: a section and all over it, each weighted by the chance of getting there.
    above, total, barriers = km.tolist(), km.tolist(), [0] * sections
    for barrier in reversed(range(count)):
        parent = parents[barrier]
        above[parent] += shares[barrier] * above[barrier]
        total[parent] += total[barrier]
        barriers[parent] += barriers[barrier] + 1
    # `around` is the same for the whole basin, and `beneath` for all that is not over a barrier.
    around, beneath = above.copy(), [0.0] * count
    mouth, depth, from_mouth = list(range(sections)), [0] * sections, [1.0] * sections
    for barrier, (parent, share) in enumerate(zip(parents, shares, strict=True)):
        beneath[barrier] = max(around[parent] - share * above[barrier], 0)
        around[barrier] += share * beneath[barrier]
        mouth[barrier], depth[barrier] = mouth[parent], depth[parent] + 1
        from_mouth[barrier] = from_mouth[parent] * share

    basin, opened = np.array(mouth[:count], dtype=np.int64), (1 - passability) * above[:count]
    basin_km = np.where(np.greater(total, 0), total, np.nan)[basin]
    pairs = np.bincount(mouth, km * around, sections)[basin]
    reached = np.take(above, basin)
    given = np.argsort(order)
    return Connectivity(
        np.append(order, np.full(sections - count, NONE))[below][given],
        np.array(depth)[given] - 1,
        np.array(barriers)[given],
        km[given],
        km[below][given],
        np.array(total)[given],
        (100 * pairs / basin_km**2)[given],
        (100 * (pairs + 2 * opened * beneath) / basin_km**2)[given],
        (100 * reached / basin_km)[given],
        (100 * (reached + opened * np.take(from_mouth, below)) / basin_km)[given],
    )


def bypassed(last: Ints, reach: Ints, sources: Ints, targets: Ints) -> Bools:
    """Say for each barrier whether a minor link joins river above it to river that is not.

    The ends of minor links are positions, NONE for one that is not in this forest.
    """
    # Two places for each reach, its lower end and then its upper end, keep the labels' order.
    lower, upper = 2 * sources, 2 * targets + 1
    ends, others = np.concatenate([lower, upper]), np.concatenate([upper, lower])
    ends, others = ends[ends >= 0], others[ends >= 0]
    lasts = np.repeat(2 * last + 1, 2)
    least, most = np.arange(len(lasts)), np.arange(len(lasts))
    np.minimum.at(least, ends, others)
    np.maximum.at(most, ends, others)
    at = 2 * reach + 1
    return (over_subtrees(least, lasts, np.minimum)[at] < at) | (
        over_subtrees(most, lasts, np.maximum)[at] > lasts[at]
    )


def _count_basins(last: Ints) -> int:
    return int((np.maximum.accumulate(last) == np.arange(len(last))).sum())


def _sections(last: Ints, reach: Ints) -> tuple[Ints, Ints]:
    """Return the section at each reach's lower end, and the one below each sorted barrier."""
    places = [*reach.tolist(), NONE]
    lower_section, below = [], []
    open_sections: list[tuple[int, int]] = []  # Each with its last position, innermost last.
    barrier, next_mouth = 0, len(reach)
    for position, end in enumerate(last.tolist()):
        while open_sections and open_sections[-1][1] < position:
            open_sections.pop()
        if not open_sections:
            open_sections.append((next_mouth, end))
            next_mouth += 1
        lower_section.append(open_sections[-1][0])
        while places[barrier] == position:
            below.append(open_sections[-1][0])
            open_sections.append((barrier, end))
            barrier += 1
    return np.array(lower_section, dtype=np.int64), np.array(below, dtype=np.int64)
