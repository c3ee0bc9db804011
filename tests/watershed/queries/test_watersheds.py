"""Stored watersheds, held to plain walks and plain unions."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.networks import assert_same_land, in_crs, random_sample
from watershed.builder.verification import verify
from watershed.queries.reaches import find_reaches
from watershed.queries.watersheds import delineate, watershed_of


def check_every_reach(snapshot, sample):
    for reach_id in sample.ids:
        for paths in ("all", "main"):
            answer = delineate(snapshot, reach_id, paths)
            upstream = sample.upstream(reach_id, paths=paths)
            union = sample.union(upstream)
            assert answer.reach_count == len(upstream)
            assert (answer.area_km2 or 0) == pytest.approx(union.area / 1e6, rel=1e-4)
            assert not answer.by_union
            assert_same_land(answer.outline and in_crs(answer.outline.to_shapely()), union)


# Every pair of a base, a kind of cell and a way to build occurs.
@pytest.mark.postgis(cases=2)
@pytest.mark.parametrize(
    ("seed", "base", "cells", "part_reaches"),
    [
        *((1, 2, "grid", ""), (1, 2, "voronoi", "7"), (2, 3, "grid", "7"), (2, 3, "voronoi", "")),
        *((3, 4, "grid", ""), (3, 4, "voronoi", "7"), (4, 6, "grid", "7"), (4, 6, "voronoi", "")),
    ],
)
def test_random_networks(load, monkeypatch, seed, base, cells, part_reaches):
    monkeypatch.setenv("WATERSHED_PART_REACHES", part_reaches)
    sample = random_sample(seed, 80, cells)
    snapshot = load(sample, base=base)
    check_every_reach(snapshot, sample)
    assert verify(snapshot, 15).problems == []


@pytest.mark.parametrize("seed", range(1))
def test_several_outlets_count_each_catchment_once(load, seed):
    sample = random_sample(seed, 80, outlets=0.15)
    snapshot = load(sample)
    for start in range(0, 80, 5):
        outlets = sample.ids[start : start + 5]
        answer = watershed_of(snapshot, find_reaches(snapshot, outlets))
        upstream = sample.upstream(*outlets)
        assert answer.reach_count == len(upstream)
        assert_same_land(in_crs(answer.outline.to_shapely()), sample.union(upstream))


@pytest.mark.postgis
def test_a_query_takes_at_most_two_statements(load):
    sample = random_sample(5, 200, splits=0.3)
    snapshot = load(sample)
    counts = set()
    for reach_id in sample.ids:
        with CaptureQueriesContext(connection) as statements:
            delineate(snapshot, reach_id)
        counts.add(len(statements))
    assert counts == {1, 2}
