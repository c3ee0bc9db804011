import json

import numpy as np
import pytest
import rasterio
import shapely

from tests.support.grids import BLANK, centre, drawn, write_tiff
from tests.support.jobs import run_jobs
from tests.support.networks import Sample, km, lonlat, square
from watershed.core.errors import RefusedError
from watershed.queries.snapshot import open_network

CHAIN = Sample(
    {"A": ["B"], "B": ["C"], "C": []}, {name: square(x, 0) for x, name in enumerate("ABC")}
)
# Four cells to a catchment. The last column lies beside C, and counts nowhere.
HEIGHTS = np.array([[1, 2, 10, BLANK, 30, 40, 999], [3, 4, 20, BLANK, 50, 60, 999]], np.int16)
COVER = np.array([[1, 1, 1, BLANK, 7, 7, 9], [1, 0, 0, 0, 7, 7, 9]], np.int16)


@pytest.fixture
def totals(command):
    def totals(reach, *options):
        [found] = json.loads(command("totals", "net", "--reach", reach, "--json", *options))
        return found["attributes"]

    return totals


@pytest.fixture
def add(command, tmp_path):
    def add(values, *options, **place):
        path = write_tiff(tmp_path / "height.tif", values, **{"cell": 500, **place})
        report = json.loads(command("load_attributes", "net", path, "--json", *options))
        return {warning["code"]: warning["examples"] for warning in report["warnings"]}

    return add


def summary(found):
    return [found[statistic] for statistic in ("sum", "mean", "min", "max")]


def test_totals_are_those_of_the_cells_with_data(preload, add, totals, command):
    preload(CHAIN)
    assert add(HEIGHTS) == {"partial_raster_data": ["B"]}
    for asked, cells in {
        ("A",): HEIGHTS[:, :2],
        ("B",): HEIGHTS[:, :3],
        ("C",): HEIGHTS[:, [0, 1, 2, 4, 5]],
        ("C", "--stop-at", "A"): HEIGHTS[:, [2, 4, 5]],
    }.items():
        found = totals(*asked)
        assert list(found) == ["height"]
        expected = [cells.sum(), cells.mean(), cells.min(), cells.max()]
        assert summary(found["height"]) == pytest.approx(expected, rel=1e-5)
    before = totals("C")
    assert before["height"]["area_share"] == pytest.approx(2.5 / 3)
    command("reindex", "net")
    command("verify", "net")
    assert totals("C") == before


@pytest.mark.postgis
def test_each_class_has_its_area_and_share(preload, add, totals):
    preload(CHAIN)
    add(HEIGHTS)
    add(COVER, "--name", "cover", "--categorical")
    found = totals("C", "--attribute", "COVER")
    areas = {"cover_0_km2": 0.75, "cover_1_km2": 1, "cover_7_km2": 1}
    assert {name: each["sum"] for name, each in found.items()} == pytest.approx(areas, rel=1e-5)
    assert found["cover_0_km2"]["share"] == pytest.approx(0.25, rel=1e-5)
    assert totals("A")["cover_7_km2"]["sum"] == 0
    add(np.full_like(COVER, 3), "--name", "Cover", "--categorical")
    assert list(totals("C")) == ["height", "Cover_3_km2"]


def test_a_raster_in_another_crs_with_cells_larger_than_a_catchment(preload, add, totals):
    preload(CHAIN)
    border, latitude = lonlat(1.25, 0)
    place = {"cell": 1, "crs": "EPSG:4326", "corner": (border - 1, latitude - 0.5)}
    add(np.array([[100, 200]], np.float32), **place)
    assert totals("A")["height"]["max"] == 100
    assert totals("B")["height"]["mean"] == pytest.approx((1.25 * 100 + 0.75 * 200) / 2)


def test_a_world_raster_from_0_to_360_is_weighted_by_area(load, add, totals, tmp_path):
    sample = Sample({"A": []}, {"A": shapely.box(-30, 0, 30, 60)})
    load(sample.write(tmp_path / "wide.gpkg", "EPSG:4326"))
    world = np.zeros((6, 12), np.float32)
    world[1, 0] = 1
    assert not add(world, cell=30, crs="EPSG:4326", corner=(0, -90))
    on_a_sphere = (np.sin(np.pi / 3) - 0.5) / np.sin(np.pi / 3) / 2
    assert totals("A")["height"]["mean"] == pytest.approx(on_a_sphere, rel=0.02)


def test_scale_and_offset_are_applied_and_land_off_the_raster_is_missing(
    preload, totals, command, tmp_path
):
    preload(CHAIN)
    path = write_tiff(tmp_path / "rain.tif", np.array([[10]], np.int16))
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.5], [1]
    command("load_attributes", "net", path)
    rain = totals("C")["rain"]
    assert (rain["mean"], rain["missing"]) == (6, 2)


@pytest.mark.parametrize(
    ("values", "options", "place", "message"),
    [
        (HEIGHTS, (), {"corner": km(50, 50)}, "no data on any catchment"),
        (HEIGHTS / 7, ("--categorical",), {}, "classes are whole numbers"),
        (np.arange(400).reshape(20, 20), ("--categorical",), {"cell": 50}, "over 256 classes"),
        (HEIGHTS, ("--name", "a\tb"), {}, "cannot name an attribute"),
        (HEIGHTS, (), {"crs": None}, "--crs"),
    ],
)
def test_a_refused_raster_changes_nothing(preload, add, values, options, place, message):
    before = preload(CHAIN)
    with pytest.raises(RefusedError, match=message):
        add(values, *options, **place)
    assert open_network("net") == before


def test_values_read_over_old_catchments_go_when_those_are_replaced(preload, load, add):
    preload(CHAIN)
    add(HEIGHTS)
    assert not load(CHAIN, mode="replace").attributes
    assert load.warnings["raster_attributes_dropped"]["examples"] == ["height"]


def test_all_three_run_as_jobs(admin_client, tmp_path):
    base = "/api/v1/networks/net/"
    codes = drawn("→→→→→→", "↑↑↑↑↑↑")
    flow = write_tiff(tmp_path / "d8.tif", codes, cell=500)
    cover = write_tiff(tmp_path / "cover.tif", COVER, cell=500)
    for route, path, options in [
        ("imports", flow, {"d8": "esri", "stream_km2": 0.5}),
        ("attributes", cover, {"categorical": "true"}),
        ("grid", flow, {"d8": "esri"}),
    ]:
        with path.open("rb") as file:
            response = admin_client.post(f"{base}{route}/", {"file": file, **options})
        assert response.status_code == 202, response.content
        run_jobs()
        job = admin_client.get(response["Location"]).json()
        assert (job["status"], job["error"], job["progress"]) == ("succeeded", None, 1)
    lon, lat = centre(codes, 0, 2, 500)
    found = admin_client.get(f"{base}totals/", {"lon": lon, "lat": lat, "split": "true"}).json()
    assert found["area_km2"] == pytest.approx(1.5, rel=1e-3)
    assert found["attributes"]["cover_1_km2"]["share"] == pytest.approx(1 / 3, rel=1e-3)
