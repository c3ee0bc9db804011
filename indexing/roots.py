"""Everything upstream by any path is a few disjoint subtrees. These are their roots."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from indexing.arrays import NONE, Ints

Subtree = TypeVar("Subtree", bound=tuple)


def outermost(subtrees: Iterable[Subtree]) -> list[Subtree]:
    """Sort subtrees, each a tuple that starts (first, last), and drop those inside another."""
    kept: list[Subtree] = []
    for subtree in sorted(subtrees):
        if not kept or subtree[0] > kept[-1][1]:
            kept.append(subtree)
    return kept


def side_roots(
    downstream: Ints, last: Ints, minor_sources: Ints, minor_targets: Ints
) -> dict[int, list[int]]:
    """Return, for each reach that minor links feed from outside its subtree, the other roots.

    All is in positions. A reach's own subtree and those of its side roots are disjoint, and
    together hold exactly the reaches from which some path leads to it.
    """
    if not len(minor_sources):
        return {}
    # Imported here because scipy is slow to load, and queries need only `outermost`.
    from indexing.graph import upstream_first

    linked = np.flatnonzero(downstream != NONE)
    ordered = upstream_first(
        len(downstream),
        np.concatenate([linked, minor_sources]),
        np.concatenate([downstream[linked], minor_targets]),
    )
    branches = defaultdict(list)
    for source, target in zip(minor_sources.tolist(), minor_targets.tolist(), strict=True):
        branches[source].append(target)

    below, ends = downstream.tolist(), last.tolist()
    arriving: dict[int, set[tuple[int, int]]] = defaultdict(set)
    roots = {}
    for reach in ordered.tolist():
        subtrees: list[tuple[int, int]] = []
        if reach in arriving:
            subtrees = outermost(s for s in arriving.pop(reach) if not reach <= s[0] <= ends[reach])
        if subtrees:
            roots[reach] = [first for first, _ in subtrees]
            arriving[below[reach]].update(subtrees)
        for target in branches.get(reach, ()):
            arriving[target].update(subtrees, [(reach, ends[reach])])
    return roots
