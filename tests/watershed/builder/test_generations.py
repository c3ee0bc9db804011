"""A change lands whole or not at all, and rebuilds only what it touches."""

import json
import random
from datetime import timedelta

import psutil
import pytest
import shapely
from django.apps import apps
from pyproj import Geod, Transformer

from tests.support.networks import Sample, assert_same_land, in_crs, random_sample, square
from watershed.builder import generations, steps
from watershed.builder.verification import verify
from watershed.core.errors import ConflictError, NotFoundError, RefusedError
from watershed.core.report import Report
from watershed.jobs import changes
from watershed.models import Accumulation, Generation, LevelCatchment, Reach
from watershed.queries.snapshot import open_network
from watershed.queries.watersheds import delineate

PAIR = Sample({"A": ["B"], "B": []}, {"A": square(0, 0), "B": square(1, 0)})
LOOPED = Sample({"A": ["B"], "B": ["A"], "C": ["D"], "D": ["E", "C"], "E": []})


def row_counts():
    models = apps.get_app_config("watershed").get_models(include_auto_created=True)
    return {model.__name__: model.objects.count() for model in models}


def answers(snapshot, reach_ids):
    found = {reach_id: delineate(snapshot, reach_id) for reach_id in reach_ids}
    return {at: (one.outline and one.outline.to_wkb(), *one[1:]) for at, one in found.items()}


def test_a_loop_is_refused_with_all_its_reaches_and_changes_nothing(preload, load):
    before, rows = preload(PAIR), row_counts()
    for mode in ("append", "replace"):
        with pytest.raises(RefusedError, match=r"2 loops.*\(A, B\), \(C, D\)"):
            load(LOOPED, mode=mode)
    with pytest.raises(RefusedError, match="loop"):
        load(LOOPED, name="other")
    assert (open_network("net"), row_counts()) == (before, rows)


@pytest.mark.postgis(cases=2)
@pytest.mark.parametrize("after", range(1, 14, 3))
def test_an_interrupted_load_leaves_what_was_there(preload, monkeypatch, tmp_path, after):
    monkeypatch.setenv("WATERSHED_PART_REACHES", "15")
    before, rows = preload(PAIR), row_counts()
    calls = iter(range(after, -1, -1))

    def interrupt(stage, done):
        if not next(calls):
            raise KeyboardInterrupt

    path = random_sample(1).write(tmp_path / "new.gpkg")
    with pytest.raises(KeyboardInterrupt):
        changes.load("net", [path], mode="replace", progress=interrupt)
    assert (open_network("net"), row_counts()) == (before, rows)
    assert delineate(before, "B").reach_count == 2


@pytest.mark.postgis
def test_a_dry_run_reports_and_stores_nothing(command, tmp_path):
    path = PAIR.write(tmp_path / "pair.gpkg")
    rows = row_counts()
    report = json.loads(command("load", "net", path, "--dry-run", "--json"))
    assert (report["network"], report["reaches"], report["basins"]) == ("net", 2, 1)
    assert row_counts() == rows


def test_an_existing_network_needs_a_flag(preload, load):
    preload(PAIR)
    with pytest.raises(ConflictError, match=r"--append.*--replace"):
        load(PAIR)


@pytest.mark.parametrize("seed", range(2))
def test_files_appended_in_any_order_give_the_whole_load(load, seed):
    sample = random_sample(seed, 70, "voronoi")
    whole = load(sample, name="whole")
    ids = random.Random(seed).sample(sample.ids, 70)
    for start in range(0, 70, 25):
        appended = load(sample.only(ids[start : start + 25]), mode="append")
    assert "link_to_absent_reach" not in load.warnings
    assert answers(appended, ids) == answers(whole, ids)
    assert verify(appended, 20).problems == []


@pytest.mark.postgis
def test_an_append_builds_only_the_basins_it_touches(load):
    load(random_sample(2, outlets=0.3))
    before = {
        model: set(model.objects.values_list("pk", flat=True)) for model in (Reach, LevelCatchment)
    }
    totals = Accumulation.objects.count()
    extra = Sample({"new": []}, {"new": square(50, 50)}, values={"rain": {"new": 3}})
    snapshot = load(extra, mode="append")
    generations.clear_old(snapshot.network, grace=timedelta(0))
    assert load.report["basins_built"] == 1
    for model, keys in before.items():
        now = set(model.objects.values_list("pk", flat=True))
        assert keys < now
        assert len(now) == len(keys) + 1
    assert Accumulation.objects.count() == totals + 1
    assert verify(snapshot, None).problems == []


@pytest.mark.parametrize(
    "changed",
    [
        Sample(PAIR.links, {**PAIR.catchments, "A": square(2, 0)}),
        Sample({"A": [], "B": ["A"]}, PAIR.catchments),
        Sample(PAIR.links, PAIR.catchments, values={"rain": {"A": 1}}),
    ],
    ids=["catchment", "link", "attribute"],
)
def test_a_replace_notices_each_kind_of_change(preload, load, changed):
    preload(PAIR)
    load(PAIR, mode="replace")
    assert load.report["basins_built"] == 0
    snapshot = load(changed, mode="replace")
    assert load.report["basins_built"] == 1
    assert verify(snapshot, None).problems == []


@pytest.mark.postgis
def test_a_reader_keeps_its_generation_until_that_is_cleared(preload, load):
    old = preload(PAIR)
    new = load(Sample({"B": []}, {"B": square(1, 0)}), mode="replace")
    assert [delineate(snapshot, "B").reach_count for snapshot in (old, new)] == [2, 1]
    assert generations.clear_old(new.network) == 0
    assert generations.clear_old(new.network, grace=timedelta(0)) == 1
    assert Reach.objects.count() == LevelCatchment.objects.count() == 1
    assert verify(new).problems == []


@pytest.mark.postgis
def test_running_each_step_twice_changes_nothing(load, monkeypatch):
    monkeypatch.setenv("WATERSHED_PART_REACHES", "15")
    sample = random_sample(3)
    expected = answers(load(sample), sample.ids)
    generation = generations.begin("net", "reindex")
    generations.seal(generation, Report())
    while ready := steps.ready_steps(generation):
        for step in ready * 2:
            steps.run_step(step)
    generations.publish(generation)
    generations.publish(generation)
    assert answers(open_network("net"), sample.ids) == expected
    assert Reach.objects.count() == 2 * len(sample.ids)


@pytest.mark.postgis(cases=1)
@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("kill_helpers", [False, True])
def test_a_build_on_several_processes(load, monkeypatch, tmp_path, kill_helpers):
    sample = random_sample(6)
    monkeypatch.setenv("WATERSHED_PART_REACHES", "15")
    expected = answers(load(sample, name="alone"), sample.ids)
    monkeypatch.setenv("WATERSHED_BUILD_PROCESSES", "2")
    seen, others = set(), psutil.Process().children()

    def watch(stage, done):
        for child in psutil.Process().children():
            if child not in others:
                seen.add(child)
                if kill_helpers:
                    child.kill()

    changes.load("net", [sample.write(tmp_path / "a.gpkg")], progress=watch)
    assert len(seen) == 2
    assert not any(child.is_running() for child in seen)
    assert answers(open_network("net"), sample.ids) == expected


@pytest.mark.postgis
def test_a_build_that_was_overtaken_is_not_published(preload):
    preload(PAIR)
    slow = generations.begin("net", "reindex")
    generations.seal(slow, Report())
    while ready := steps.ready_steps(slow):
        steps.run_step(ready[0])
    quick = generations.begin("net", "reindex")
    generations.seal(quick, Report())
    while ready := steps.ready_steps(quick):
        steps.run_step(ready[0])
    generations.publish(quick)
    with pytest.raises(ConflictError):
        generations.publish(slow)
    assert open_network("net").generation == quick.pk


@pytest.mark.postgis
def test_deleting_a_network_removes_all_its_rows_and_no_others(load, command):
    kept, rows = load(PAIR, name="kept"), row_counts()
    load(random_sample(4))
    command("reindex", "net")
    command("delete", "net")
    assert row_counts() == rows
    assert verify(kept).problems == []
    with pytest.raises(NotFoundError, match=r"no network 'net'\. Loaded are: kept"):
        open_network("net")


@pytest.mark.postgis
def test_an_index_of_a_newer_format_is_refused(preload):
    preload(PAIR)
    Generation.objects.update(format_version=99)
    with pytest.raises(ConflictError, match="newer Watershed"):
        open_network("net")


@pytest.mark.parametrize("name", ["", "a/b", "..", "x" * 65, "a b", "a\n"])
def test_a_bad_name_is_refused(load, name):
    with pytest.raises(RefusedError, match="cannot be a name"):
        load(PAIR, name=name)


@pytest.mark.postgis
def test_a_damaged_piece_falls_back_on_a_union(load):
    sample = Sample(
        {"A": [], "B": ["A"], "C": ["B"]}, {at: square(x, 0) for x, at in enumerate("ABC")}
    )
    snapshot = load(sample)
    LevelCatchment.objects.filter(depth=2).update(arcs=None)
    answer = delineate(snapshot, "B")
    assert answer.by_union
    assert_same_land(in_crs(answer.outline.to_shapely()), sample.union("BC"))


@pytest.mark.postgis
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: Reach.objects.filter(reach_id="B").update(main_km2=5), "area is stored as 5"),
        (lambda: Reach.objects.filter(reach_id="A").update(reach_id="Z"), "differ in reaches"),
        (lambda: Reach.objects.update(last=Reach.objects.first().key), "different reaches"),
        (lambda: Reach.objects.filter(reach_id="A").update(catchment=None), "not the union"),
        (lambda: Accumulation.objects.update(statistics=bytes(56)), "sum of rain"),
    ],
)
def test_verify_finds_damage(preload, command, damage, message):
    preload(Sample(PAIR.links, PAIR.catchments, values={"rain": {"A": 1}}))
    assert "sound: 2 reaches" in command("verify", "net")
    damage()
    with pytest.raises(RefusedError, match=message):
        command("verify", "net")


@pytest.mark.parametrize("parts", ["", "1"], ids=["whole", "in parts"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3460"])
def test_a_basin_across_the_antimeridian(load, monkeypatch, tmp_path, crs, parts):
    monkeypatch.setenv("WATERSHED_PART_REACHES", parts)
    edges = [179.97, 179.99, -179.99, -179.97]
    to_file = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    boxes = {at: shapely.box(edges[x], -17, edges[x + 1], -16.98) for x, at in enumerate("ABC")}
    sample = Sample(
        {"A": ["B"], "B": ["C"], "C": []}, {at: in_crs(box, to_file) for at, box in boxes.items()}
    )
    snapshot = load(sample.write(tmp_path / "fiji.gpkg", crs))
    one_box = abs(Geod(ellps="WGS84").geometry_area_perimeter(boxes["A"])[0]) / 1e6
    for reach_id, count, east in (("B", 2, -179.99), ("C", 3, -179.97)):
        answer = delineate(snapshot, reach_id)
        halves = [shapely.box(179.97, -17, 180, -16.98), shapely.box(-180, -17, east, -16.98)]
        assert_same_land(answer.outline.to_shapely(), shapely.MultiPolygon(halves), strip=1e-7)
        assert answer.area_km2 == pytest.approx(count * one_box, rel=1e-6)
    assert snapshot.summary["bounds"] == pytest.approx([179.97, -17, -179.97, -16.98], abs=1e-3)
    assert verify(snapshot).problems == []
