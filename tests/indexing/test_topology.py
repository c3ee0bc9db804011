"""Labels, levels, roots and sums, held to their definitions on random forests."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexing import RiverIndex, statistics
from indexing.accumulate import Apportioner, below, over_subtrees
from indexing.arrays import NONE
from indexing.graph import find_loops
from indexing.labels import label_forest
from indexing.levels import Levels, count_pieces, piece_level, tiling_depths
from tests.support.networks import Sample

seeded = settings(max_examples=60, derandomize=True, deadline=None)
bases = st.integers(2, 7)


@st.composite
def forests(draw):
    """Downstream indices, shuffled. Reaches drain to one of the few before them, so it is deep."""
    count = draw(st.integers(1, 70))
    parents = [draw(st.integers(max(reach - 4, NONE), reach - 1)) for reach in range(count)]
    rename = np.array([*draw(st.permutations(range(count))), NONE])
    downstream = np.empty(count, dtype=np.int64)
    downstream[rename[:-1]] = rename[parents]
    return downstream


def way_down(downstream, reach):
    way = []
    while reach != NONE:
        way.append(reach)
        reach = downstream[reach]
    return way


@seeded
@given(forests())
def test_labels_tell_what_is_upstream(downstream):
    forest = label_forest(downstream)
    at = forest.position
    for reach in range(len(downstream)):
        way = way_down(downstream, reach)
        assert forest.depth[at[reach]] == len(way) - 1
        holders = [v for v in range(len(at)) if at[v] <= at[reach] <= forest.last[at[v]]]
        assert holders == sorted(way)
    assert (forest.d[forest.depth == 0] == 1).all()
    assert (forest.f - forest.d == forest.last - np.arange(len(at))).all()


@seeded
@given(forests(), bases)
def test_pieces_tile_each_watershed_exactly_once(downstream, base):
    forest = label_forest(downstream)
    levels = Levels.of(forest.last, forest.depth, base)
    everything = np.arange(len(forest))
    members = [
        set(everything[levels.holds(np.full_like(everything, p), everything)]) for p in everything
    ]
    counts = count_pieces(forest.last, forest.depth, base)
    for reach in everything:
        subtree = np.arange(reach, forest.last[reach] + 1)
        depths = tiling_depths(forest.depth[reach], forest.depth[subtree].max(), base)
        pieces = subtree[np.isin(forest.depth[subtree], depths)]
        assert sorted(u for piece in pieces for u in members[piece]) == list(subtree)
        assert counts[reach] == len(pieces)
        holders = [piece for piece in everything[::-1] if reach in members[piece]]
        assert way_down(levels.enclosing, reach) == holders


def test_levels_are_the_greatest_power_that_divides_the_depth():
    assert piece_level(np.array([0, 1, 4, 6, 16]), 2).tolist() == [NONE, 0, 2, 1, 4]
    assert piece_level(np.array([6, 12, 36, 37]), 6).tolist() == [1, 1, 2, 0]
    assert tiling_depths(5, 40, 2) == [5, 6, 8, 16, 32]
    with pytest.raises(ValueError, match="base"):
        piece_level(np.array([1]), 1)


@seeded
@given(forests(), st.randoms(use_true_random=False))
def test_statistics_match_a_loop_over_each_subtree(downstream, rng):
    forest = label_forest(downstream)
    values = np.array([rng.choice([np.nan, rng.uniform(-9, 9)]) for _ in downstream])
    areas = np.array([rng.choice([0, 1, 2.5]) for _ in downstream], dtype=float)
    found = statistics.accumulate(values[:, None], areas, forest.last)[:, :, 0]
    sums_below = below(areas, forest.downstream)
    for reach, row in enumerate(found):
        subtree = range(reach, forest.last[reach] + 1)
        given_at = [u for u in subtree if not np.isnan(values[u])]
        expected = [
            values[reach],
            sum(values[given_at]),
            sum(values[given_at] * areas[given_at]),
            sum(areas[given_at]),
            min(values[given_at], default=np.nan),
            max(values[given_at], default=np.nan),
            len(subtree) - len(given_at),
        ]
        assert row == pytest.approx(expected, abs=1e-9, nan_ok=True)
        assert sums_below[reach] == sum(areas[way_down(forest.downstream, reach)[1:]])


def test_a_small_value_keeps_its_digits_beside_a_huge_one():
    forest = label_forest(np.array([NONE, 0, 0]))
    assert over_subtrees(np.array([0, 1e18, 1e-6]), forest.last)[2] == 1e-6


def test_flow_is_apportioned_at_a_split():
    apportion = Apportioner(
        4, np.array([0, 0, 1, 2]), np.array([1, 2, 3, 3]), np.array([0.7, 0.3, 1, 1])
    )
    assert apportion(np.ones(4)) == pytest.approx([1, 1.7, 1.3, 4])


@seeded
@given(forests(), st.randoms(use_true_random=False))
def test_all_paths_find_what_a_walk_finds(downstream, rng):
    links = {reach: [int(to)] for reach, to in enumerate(downstream)}
    sample, minor = Sample(links), []
    for _ in range(len(links) // 3):
        source, target = rng.choice(sample.ids), rng.choice(sample.ids)
        if target not in sample.upstream(source):
            links[source].append(target)
            minor.append((source, target))
    index = RiverIndex(sample.ids, downstream.tolist(), minor_links=minor)
    for reach in links:
        for paths in ("all", "main"):
            walked = sample.upstream(reach, paths=paths)
            assert sorted(index.upstream(reach, paths=paths)) == sorted(walked)


def test_a_river_50000_reaches_deep():
    index = RiverIndex(range(50_000), range(-1, 49_999))
    assert index.labels(49_999) == (50_000, 50_000, 49_999)
    assert index.total(np.ones(50_000), 0) == 50_000


def test_every_loop_is_found_and_named():
    sources, targets = np.array([0, 1, 2, 3, 4, 5]), np.array([1, 0, 0, 4, 5, 3])
    assert [loop.tolist() for loop in find_loops(7, sources, targets)] == [[0, 1], [3, 4, 5]]
    with pytest.raises(ValueError, match=r"loop.*A, B"):
        RiverIndex("ABC", ["B", "C", None], minor_links=[("B", "A")])
