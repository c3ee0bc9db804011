"""The whole river graph, minor links included: its loops, its connected systems, its order."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from indexing.arrays import Ints, offsets_of, starts_of_runs


def find_loops(count: int, sources: Ints, targets: Ints) -> list[Ints]:
    """Return each set of reaches from which water could flow round and come back."""
    components = _components(count, sources, targets, "strong")
    looped = np.flatnonzero(np.bincount(components)[components] > 1)
    looped = looped[np.argsort(components[looped], kind="stable")]
    loops = np.split(looped, np.flatnonzero(starts_of_runs(components[looped])))[1:]
    return sorted(loops, key=lambda loop: loop[0])


def river_systems(count: int, sources: Ints, targets: Ints) -> Ints:
    """Number the systems (basins joined by any link) in the order of their first reaches."""
    components = _components(count, sources, targets, "weak")
    _, first = np.unique(components, return_index=True)
    return np.argsort(np.argsort(first))[components]


def upstream_first(count: int, sources: Ints, targets: Ints) -> Ints:
    """Return the reaches ordered so that every link leads to a later one. There is no loop."""
    below = targets[np.argsort(sources, kind="stable")].tolist()
    slots = offsets_of(np.bincount(sources, minlength=count)).tolist()
    inflows = np.bincount(targets, minlength=count)
    ordered = np.flatnonzero(inflows == 0).tolist()
    waiting = inflows.tolist()
    for reach in ordered:
        for target in below[slots[reach] : slots[reach + 1]]:
            waiting[target] -= 1
            if not waiting[target]:
                ordered.append(target)
    if len(ordered) < count:
        raise ValueError("the links form a loop")
    return np.array(ordered, dtype=np.int64)


def _components(count: int, sources: Ints, targets: Ints, connection: str) -> Ints:
    graph = csr_array((np.ones(len(sources), dtype=bool), (sources, targets)), (count, count))
    return connected_components(graph, connection=connection)[1].astype(np.int64)
