import random

import networkx as nx
import numpy as np
import pytest

from indexing.arrays import NONE
from indexing.connectivity import bypassed, connectivity
from indexing.labels import label_forest


def random_case(seed):
    rng = random.Random(seed)
    size, count = rng.randint(1, 25), rng.randint(1, 9)
    below = [rng.randrange(at) if at and rng.random() > 0.1 else NONE for at in range(size)]
    forest = label_forest(np.array(below))
    lengths = np.array([rng.choice([0.5, 1, rng.uniform(0.1, 9)]) for _ in range(size)])
    reach = np.array([rng.randrange(min(size, rng.choice([3, 99]))) for _ in range(count)])
    along = np.array([rng.choice([0.0, 1.0, 0.5, rng.random()]) for _ in range(count)])
    shares = np.array([rng.choice([0.0, 0.0, 1.0, rng.random()]) for _ in range(count)])
    return forest, lengths, reach, along, shares


def stretches(forest, lengths, reach, along):
    """Cut the rivers at every barrier: (basin, km, the barriers from the outlet up to it)."""
    at_top, found = {NONE: []}, []
    for position, length in enumerate(lengths):
        passed, place = at_top[forest.downstream[position]], 1.0
        for barrier in sorted(np.flatnonzero(reach == position), key=lambda b: (-along[b], b)):
            found.append((forest.outlet[position], (place - along[barrier]) * length, passed))
            passed, place = [*passed, barrier], along[barrier]
        found.append((forest.outlet[position], place * length, passed))
        at_top[position] = passed
    return found


def indices(parts, shares):
    """Both indices, by their definition: a sum over every pair of stretches."""
    total = sum(km for km, _ in parts)
    pairs = sum(a * b * shares[list({*p} ^ {*q})].prod() for a, p in parts for b, q in parts)
    return 100 * pairs / total**2, 100 * sum(km * shares[p].prod() for km, p in parts) / total


@pytest.mark.parametrize("seed", range(60))
def test_every_measure_equals_its_definition(seed):
    forest, lengths, reach, along, shares = random_case(seed)
    found = connectivity(forest.last, lengths, reach, along, shares)
    cut = stretches(forest, lengths, reach, along)
    for barrier, position in enumerate(reach):
        parts = [(km, passed) for basin, km, passed in cut if basin == forest.outlet[position]]
        *below, _ = own = next(passed for _, passed in parts if passed[-1:] == [barrier])
        removed = np.where(np.arange(len(reach)) == barrier, 1, shares)
        expected = {
            "next_below": below[-1] if below else NONE,
            "count_below": len(below),
            "count_above": len({p[-1] for _, p in parts if barrier in p[:-1]}),
            "upstream_km": sum(km for km, passed in parts if passed == own),
            "downstream_km": sum(km for km, passed in parts if passed == below),
            "total_upstream_km": sum(km for km, passed in parts if barrier in passed),
        }
        expected["dci"], expected["dci_diadromous"] = indices(parts, shares)
        expected["dci_without"], expected["dci_diadromous_without"] = indices(parts, removed)
        assert {name: getattr(found, name)[barrier] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(40))
def test_a_barrier_is_bypassed_if_a_minor_link_leaves_the_river_above_it(seed):
    forest, _, reach, _, _ = random_case(seed)
    rng = random.Random(seed)
    minor = np.array([[rng.randrange(-1, len(forest)) for _ in "ab"] for _ in range(2)])
    for position, found in zip(reach, bypassed(forest.last, reach, *minor.T), strict=True):
        ends = nx.Graph(((at, "lower"), (at, "upper")) for at in range(len(forest)))
        for at, below in enumerate(forest.downstream):
            if below != NONE:
                ends.add_edge((at, "lower"), (below, "upper"))
        ends.remove_edge((position, "lower"), (position, "upper"))
        above = nx.node_connected_component(ends, (position, "upper"))
        assert found == any(((a, "lower") in above) != ((b, "upper") in above) for a, b in minor)


def test_a_chain_of_100000_barriers_needs_no_pairs():
    size = 100_000
    ones = np.ones(size)
    found = connectivity(np.full(size, size - 1), ones, np.arange(size), ones, np.zeros(size))
    assert found.dci[0] == pytest.approx(100 / size)
    assert found.dci_without[5] == pytest.approx(100 * (size + 2) / size**2)
    assert found.count_below.tolist() == list(range(size))
