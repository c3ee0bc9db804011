"""An append that repeats ids must mean the same reaches by them."""

import pytest
import shapely

from tests.support.networks import Sample, km, square
from watershed.core.errors import RefusedError
from watershed.jobs import changes
from watershed.queries.snapshot import open_network
from watershed.queries.watersheds import delineate

CHAIN = {"1": ["2"], "2": ["3"], "3": ["4"], "4": []}


def region(y):
    return Sample(CHAIN, {reach: square(int(reach), y) for reach in CHAIN})


@pytest.mark.postgis
def test_a_region_that_is_numbered_apart_is_refused_and_changes_nothing(preload, load):
    before = preload(region(0))
    with pytest.raises(RefusedError, match=r"4 of these.*1, 2, 3, 4.*another name") as refusal:
        load(region(50), mode="append")
    assert refusal.value.code == "clashing_ids"
    assert open_network("net") == before


def test_it_may_replace_the_network(preload, load):
    preload(region(0))
    assert delineate(load(region(50), mode="replace"), "4").reach_count == 4


def test_reaches_that_are_drawn_anew_in_place_pass_in_silence(preload, load):
    preload(region(0))
    assert delineate(load(region(0.4), mode="append"), "4").reach_count == 4
    assert "reach_moved" not in load.warnings


def test_flowlines_may_follow_their_catchments(preload, load):
    preload(region(0))
    rivers = {r: shapely.LineString([km(int(r), 0.5), km(int(r) + 1, 0.5)]) for r in CHAIN}
    assert load(Sample(CHAIN, flowlines=rivers), mode="append").summary["flowlines"] == 4
    assert "reach_moved" not in load.warnings


def test_one_moved_reach_is_reported_and_stays_through_a_reindex(preload, load):
    preload(region(0))
    load(Sample(CHAIN, {**region(0).catchments, "1": square(1, 9)}), mode="append")
    assert load.warnings["reach_moved"]["examples"] == ["1"]
    assert "reach_moved" not in [each["code"] for each in changes.reindex("net")["warnings"]]


def test_tables_with_no_shapes_append_on_either_side(load):
    load(Sample(CHAIN))
    load(region(0), mode="append")
    assert load(Sample(CHAIN), mode="append").summary["catchments"] == 4


def test_longitudes_that_are_written_past_180_are_the_same_place(load, tmp_path):
    for name, west, mode in (("a", -179.9, "create"), ("b", 180.1, "append")):
        boxes = {r: shapely.box(west, int(r) / 100, west + 0.01, (int(r) + 1) / 100) for r in CHAIN}
        path = Sample(CHAIN, boxes).write(tmp_path / f"{name}.gpkg", crs="EPSG:4326")
        report = changes.load("net", [path], mode=mode)
    assert "reach_moved" not in [each["code"] for each in report["warnings"]]
