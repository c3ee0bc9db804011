import csv
import io
import json
import math
import random

import numpy as np
import pyogrio.raw
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.networks import Sample, random_sample, square
from watershed.core.errors import RefusedError
from watershed.queries.outlets import at_every_reach, at_reaches, merge
from watershed.queries.reaches import find_reach
from watershed.queries.remainders import remainder_of
from watershed.queries.totals import totals_of


def walked(sample, members, shares=None):
    """The totals of `rain` over some reaches, each with its share of the flow."""
    shares = shares or dict.fromkeys(members, 1)
    km2 = {r: shares[r] * sample.union([r]).area / 1e6 for r in members}
    rain = {r: sample.values["rain"][r] for r in members if r in sample.values["rain"]}
    area, weight = math.fsum(km2.values()), math.fsum(km2[r] for r in rain)
    return {
        "reach_count": len(members),
        "area_km2": area or None,
        "sum": math.fsum(shares[r] * rain[r] for r in rain) if rain or not members else None,
        "mean": math.fsum(km2[r] * rain[r] for r in rain) / weight if weight else None,
        "min": min(rain.values(), default=None),
        "max": max(rain.values(), default=None),
        "missing": len(members) - len(rain),
        "area_share": weight / area if area else None,
    }


def shares_reaching(sample, outlet):
    shares = {outlet: 1.0}

    def share(reach):
        if reach not in shares:
            links = sample.links[reach]
            shares[reach] = sum(sample.fractions.get((reach, to), 1) * share(to) for to in links)
        return shares[reach]

    return {reach: share(reach) for reach in sample.upstream(outlet)}


def assert_totals(answer, expected):
    sizes = {name: answer[name] for name in ("reach_count", "area_km2")}
    values = sizes | answer["attributes"]["rain"]
    assert values.keys() == expected.keys()
    for name, value in expected.items():
        # Areas on the ellipsoid differ a little from those of the drawn squares.
        assert values[name] == (
            value and pytest.approx(value, rel=1e-11 if name == "sum" else 1e-6)
        )


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("seed", range(2))
def test_every_total_equals_a_plain_walk(load, seed):
    sample = random_sample(seed, 70, splits=0.25)
    snapshot = load(sample)
    for paths in ("all", "main", "apportioned"):
        answers = list(totals_of(snapshot, at_every_reach(snapshot), ["RAIN"], paths))
        assert sorted(answer["reach_id"] for answer in answers) == sorted(sample.ids)
        for answer in answers:
            reach = answer["reach_id"]
            members = sample.upstream(reach, paths="main" if paths == "main" else "all")
            shares = shares_reaching(sample, reach) if paths == "apportioned" else None
            assert_totals(answer, walked(sample, members, shares))

    rng = random.Random(seed)
    for _ in range(80):
        paths = rng.choice(["all", "main"])
        outlets = rng.sample(sample.ids[:30], rng.randint(1, 5))
        stops = rng.sample(sample.ids, rng.randint(0, 4))
        members = sample.upstream(*outlets, paths=paths) - sample.upstream(*stops, paths=paths)
        (answer,) = totals_of(snapshot, [merge(at_reaches(snapshot, outlets))], (), paths, stops)
        assert answer["reach_ids"] == outlets
        assert_totals(answer, walked(sample, members))


@pytest.fixture
def braid():
    links = {"A": ["B", "C"], "B": ["D"], "C": ["D"], "D": []}
    return Sample(
        links,
        {reach: square(x, 0) for x, reach in enumerate(links)},
        values={"load": dict.fromkeys(links, 1)},
        fractions={("A", "B"): 0.7, ("A", "C"): 0.3},
    )


@pytest.mark.postgis
@pytest.mark.parametrize(("paths", "at_c"), [("all", 2), ("apportioned", 1.3), ("main", 1)])
def test_a_split_that_rejoins_counts_once(preload, command, braid, paths, at_c):
    preload(braid)
    answers = json.loads(command("totals", "net", "--reach", "D", "C", "--paths", paths, "--json"))
    assert [each["attributes"]["load"]["sum"] for each in answers] == pytest.approx([4, at_c])
    assert [each["area_km2"] for each in answers] == pytest.approx([4, at_c])


def test_what_cannot_be_totalled_is_refused(preload, load, command, braid):
    preload(braid)
    apportioned = ("totals", "net", "--reach", "D", "--paths", "apportioned")
    for more in (["--merge"], ["--stop-at", "A"]):
        with pytest.raises(RefusedError, match=more[0]):
            command(*apportioned, *more)
    with pytest.raises(RefusedError, match=r"no attribute 'lod'.*load"):
        command("totals", "net", "--all", "--attribute", "lod")
    with pytest.raises(RefusedError, match="no reach 'Z'"):
        command("totals", "net", "--all", "--stop-at", "Z")
    braid.fractions = {}
    load(braid, mode="replace")
    with pytest.raises(RefusedError, match="no flow fractions"):
        command(*apportioned)


@pytest.mark.postgis
def test_a_small_value_below_a_huge_one_keeps_its_digits(load, command):
    load(Sample({"A": ["B"], "B": ["C"], "C": []}, values={"v": {"A": 1e18, "B": 0.25, "C": 0.5}}))
    (answer,) = json.loads(command("totals", "net", "--reach", "C", "--stop-at", "A", "--json"))
    assert answer["area_km2"] is None
    assert answer["attributes"]["v"] == {
        **{"sum": 0.75, "mean": None, "min": 0.25, "max": 0.5, "missing": 0, "area_share": None}
    }


def test_stop_at_jumps_over_whole_tributaries(load):
    links = {"mouth": [], "gauge": ["mouth"], "t0": ["mouth"]}
    snapshot = load(Sample(links | {f"t{n}": [f"t{n - 1}"] for n in range(1, 300)}))
    mouth, gauge = (find_reach(snapshot, name).subtree for name in ("mouth", "gauge"))
    left = remainder_of([mouth], [gauge])
    assert (left.reach_count, len(left.whole), left.alone) == (301, 1, [mouth.first])


@pytest.mark.postgis
def test_a_whole_network_takes_a_few_statements(load):
    snapshot = load(random_sample(1, 200))
    with CaptureQueriesContext(connection) as statements:
        assert len(list(totals_of(snapshot, at_every_reach(snapshot)))) == 200
    assert len(statements) <= 4


@pytest.mark.postgis
def test_csv_is_safe_in_a_spreadsheet(load, command, tmp_path):
    load(Sample({"=1+1": ["-7"], "-7": []}, values={"@v": {"=1+1": -2}}))
    text = command("totals", "net", "--all")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(r["reach_id"], r["'@v_sum"], r["'@v_missing"]) for r in rows] == [
        ("-7", "-2.0", "1"),
        ("'=1+1", "-2.0", "0"),
    ]
    command("totals", "net", "--all", "-o", tmp_path / "totals.csv")
    assert (tmp_path / "totals.csv").read_bytes().decode() == text
    command("totals", "net", "--all", "-o", tmp_path / "totals.gpkg")
    assert read_columns(tmp_path / "totals.gpkg", None, "@v_sum")[0].tolist() == [-2, -2]


def read_columns(path, layer, *names):
    meta, _, _, columns = pyogrio.raw.read(path, layer=layer, read_geometry=False)
    by_name = dict(zip((name.lower() for name in meta["fields"]), columns, strict=True))
    return [by_name[name.lower()] for name in names]


@pytest.mark.parametrize("folder", ["new-hope", "walker"])
def test_sums_equal_the_usgs_drainage_areas(preload, command, data, folder):
    path = data / folder / f"{folder.replace('-', '_')}.gpkg"
    preload(path)
    ids, *published = read_columns(path, "NHDFlowline_Network", "COMID", "TotDASqKM", "DivDASqKM")
    for paths, areas in zip(("all", "main"), published, strict=True):
        text = command("totals", "net", "--all", "--attribute", "AreaSqKM", "--paths", paths)
        sums = {row["reach_id"]: row["AreaSqKM_sum"] for row in csv.DictReader(io.StringIO(text))}
        ours = np.array([float(sums[str(int(comid))]) for comid in ids])
        assert np.abs(ours - areas).max() <= 0.001


def test_delaware_totals_match_the_published_watersheds(preload, command, data):
    path = data / "delaware" / "reaches.csv"
    preload(path, id_field="comid", downstream_field="tocomid")
    answers = json.loads(
        command("totals", "net", "--all", "--attribute", "catchment_hectares", "--json")
    )
    sums = {each["reach_id"]: each["attributes"]["catchment_hectares"]["sum"] for each in answers}
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row["watershed_hectares"]]
    pairs = [(sums[row["comid"]], float(row["watershed_hectares"])) for row in rows]
    close = sum(ours is not None and abs(ours - theirs) <= 0.01 * theirs for ours, theirs in pairs)
    assert close >= 13_158
