"""Published networks load with no options, and agree with their publishers or a plain walk."""

import json

import numpy as np
import pyogrio
import pytest
import shapely

from tests.support.layers import write_layer
from tests.support.networks import Sample
from watershed.queries.reaches import every_reach, upstream_subtrees
from watershed.queries.snapshot import open_network

pytestmark = pytest.mark.slow


def rows_of(path, layer=None):
    return pyogrio.read_arrow(path, layer=layer, read_geometry=False)[1].to_pylist()


def text(value):
    return value if isinstance(value, str) else str(int(value))


@pytest.fixture
def published(command, data):
    """Load by the command, with no options; verify; and return the report."""

    def published(name):
        report = json.loads(command("load", "net", data / name, "--json"))
        command("verify", "net", "--sample", 15)
        return report

    return published


def sums(command, attribute, paths="all"):
    totals = command("totals", "net", "--all", "--attribute", attribute, "--paths", paths, "--json")
    return {
        total["reach_id"]: next(iter(total["attributes"].values()))["sum"]
        for total in json.loads(totals)
    }


def assert_sums_are_the_usgs(command, vaa, key):
    rows = [{name.lower(): value for name, value in row.items()} for row in vaa]
    for paths, column in (("all", "totdasqkm"), ("main", "divdasqkm")):
        ours = sums(command, "AreaSqKM", paths)
        theirs = {text(row[key]): row[column] for row in rows}
        assert {reach: ours[reach] for reach in theirs} == pytest.approx(theirs, abs=0.001, rel=0)


def assert_upstream_sets(links):
    snapshot = open_network("net")
    walked = Sample({reach: [to for to in below if to in links] for reach, below in links.items()})
    records = [record for batch in every_reach(snapshot) for record in batch]
    assert {record.reach_id for record in records} == set(links)
    for record in records:
        subtrees = upstream_subtrees([record])
        ours = {r.reach_id for r in records if any(s.first <= r.key <= s.last for s in subtrees)}
        assert ours == walked.upstream(record.reach_id)


def holes_of(shape):
    rings = [ring for part in shapely.get_parts(shape) for ring in part.interiors]
    return [shapely.Polygon(ring) for ring in rings]


def whole_basin(command, vaa):
    starts = {row["FromNode"] for row in vaa}
    (outlet,) = [text(row["NHDPlusID"]) for row in vaa if row["ToNode"] not in starts]
    (feature,) = json.loads(command("delineate", "net", "--reach", outlet))["features"]
    return shapely.geometry.shape(feature["geometry"])


def test_nhdplus_hr_has_its_sums_and_no_slivers(published, command, data):
    path = data / "nhdplus-hr/03_sub.gpkg"
    published(path)
    vaa = rows_of(path, "NHDPlusFlowlineVAA")
    assert_sums_are_the_usgs(command, vaa, "nhdplusid")
    # The file's thousands of gaps are all slivers, about two cells wide at most.
    assert holes_of(whole_basin(command, vaa)) == []


def test_nhdplus_hr_keeps_real_holes_when_built_in_parts(command, data, tmp_path, monkeypatch):
    monkeypatch.setenv("WATERSHED_PART_REACHES", "200")
    path = data / "nhdplus-hr/03_sub.gpkg"
    meta, table = pyogrio.read_arrow(path, layer="NHDPlusCatchment")
    shapes = shapely.from_wkb(table[meta["geometry_name"]].to_numpy())
    middle = shapely.box(*shapely.total_bounds(shapes)).centroid.buffer(0.04)
    inner = np.flatnonzero(shapely.within(shapes, middle))
    km2 = table["AreaSqKm"].to_numpy()
    # Taking three catchments out, as if they were closed depressions, leaves real holes.
    gone = [inner[np.abs(km2[inner] - size).argmin()] for size in (0.01, 0.1, 0.5)]
    kept = np.delete(np.arange(len(shapes)), gone)
    land = write_layer(
        tmp_path / "land.gpkg",
        table.select(["NHDPlusID"]).take(kept),
        shapes[kept],
        crs=meta["crs"],
    )
    command("load", "net", path, land, "--layer", "land", "--layer", "NHDPlusFlowlineVAA")
    holes = holes_of(whole_basin(command, rows_of(path, "NHDPlusFlowlineVAA")))
    expected = sorted(shapely.area(shapely.get_parts(shapely.union_all(shapes[gone]))).tolist())
    assert sorted(shapely.area(holes).tolist()) == pytest.approx(expected, rel=0.1)


def test_yahara(published, command, data):
    assert published("yahara/nldi_yahara.gpkg")["reaches"] == 359
    vaa = rows_of(data / "yahara/nldi_yahara.gpkg", "plusflowlinevaa_np21")
    assert_sums_are_the_usgs(command, vaa, "comid")


def test_basinmaker(published, command, data):
    assert published("basinmaker")["catchments"] == 678
    rows = rows_of(data / "basinmaker/catchment_without_merging_lakes_v2-1.shp")
    theirs = {text(row["SubId"]): row["DrainArea"] for row in rows}
    assert sums(command, "BasArea") == pytest.approx(theirs, rel=0.01)
    totals = json.loads(command("totals", "net", "--all", "--json"))
    areas = {total["reach_id"]: total["area_km2"] * 1e6 for total in totals}
    assert areas == pytest.approx(theirs, rel=0.01)


def test_merit_basins(published, data):
    assert published("merit-bow")["catchments"] == 51
    rows = rows_of(data / "merit-bow/bow_river_network_from_merit_hydro.shp")
    assert_upstream_sets({text(row["COMID"]): [text(row["NextDownID"])] for row in rows})


def test_nextgen(published, command, data):
    path = data / "nextgen-poudre/poudre.gpkg"
    assert published(path)["catchments"] == 419
    nexuses = {row["id"]: row["toid"] for row in rows_of(path, "nexus")}
    rows = rows_of(path, "flowpaths")
    assert_upstream_sets({row["id"]: [nexuses.get(row["toid"])] for row in rows})
    ours = sums(command, "areasqkm")
    # The figure on the formats page.
    assert sum(abs(ours[r["id"]] / r["tot_drainage_areasqkm"] - 1) <= 0.01 for r in rows) == 350


def test_wbd(published, data):
    assert published("new-hope/new_hope_wbd.gpkg")["catchments"] == 21
    rows = rows_of(data / "new-hope/new_hope_wbd.gpkg")
    assert_upstream_sets({row["HUC_12"]: [row["HU_12_DS"]] for row in rows})
