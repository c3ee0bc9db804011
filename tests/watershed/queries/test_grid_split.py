import json

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from indexing.geodesy import areas_km2
from tests.support.grids import (
    BLANK,
    cells_above,
    centre,
    drawn,
    random_codes,
    union_of,
    write_tiff,
)
from tests.support.networks import (
    ORIGIN,
    Sample,
    assert_same_land,
    in_crs,
    km,
    lonlat,
    random_sample,
    square,
)
from tests.support.prebuilt import rows_once
from watershed.core.errors import RefusedError
from watershed.jobs.changes import load_grid
from watershed.queries.grids.split import split_watershed
from watershed.queries.grids.store import has_grid, require_grid
from watershed.queries.points import catchment_at
from watershed.queries.snapshot import open_network
from watershed.queries.watersheds import watershed_of

CELL = 40


def split(lon, lat, **options):
    snapshot = open_network("net")
    return split_watershed(snapshot, catchment_at(snapshot, lon, lat), lon, lat, **options)


def line(*places):
    return shapely.LineString([km(*place) for place in places])


@pytest.fixture
def valley_grid(tmp_path):
    """The land of `valley`: a channel along y = 0.5 km, into a river that runs south at x = 2 km.

    That river clips a few of B's cells, as the grid and the map of a real one disagree.
    """
    codes = np.full((11 * 25, 3 * 25), BLANK, dtype=np.int16)
    codes[:, 50], codes[:, 51:] = 4, 16
    codes[-25:-13, :50], codes[-13, :50], codes[-12:, :50] = 4, 1, 64
    codes[-25, 50], codes[-17, 49] = 8, 2
    return write_tiff(tmp_path / "valley.tif", codes, cell=CELL)


@pytest.fixture
def valley(load, valley_grid):
    """A>B>M, where M is a large river. The mapped line misses the grid's channel by a cell."""

    def build():
        catchments = {"A": square(0, 0), "B": square(1, 0), "M": shapely.box(*km(2, 0), *km(3, 11))}
        flowlines = {
            "A": line((0.2, 0.54), (1, 0.54)),
            "B": line((2.02, 0.54), (1, 0.54)),
            "M": line((2.02, 11), (2.02, 0)),
        }
        people = {"people": {"A": 10, "B": 100, "M": 1000}}
        load(Sample({"A": ["B"], "B": ["M"], "M": []}, catchments, flowlines, people))
        load_grid("net", valley_grid, d8="esri")

    rows_once(build)


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("seed", range(3))
def test_a_split_at_any_cell_equals_a_plain_walk(load, tmp_path, seed):
    codes = random_codes(seed, 20, 70)
    load(write_tiff(tmp_path / "d8.tif", codes, cell=100), stream_km2=0.1)
    for row, column in np.argwhere(codes != BLANK)[seed::13]:
        found = split(*centre(codes, row, column, 100))
        cells = cells_above(codes, row, column)
        assert found.watershed.area_km2 == pytest.approx(len(cells) / 100, rel=1e-4)
        assert found.on_channel == (len(cells) >= 10)
        assert not found.watershed.by_union
        outline = found.watershed.outline.to_shapely()
        assert outline.is_valid
        expected = union_of(codes, cells, 100)
        assert (
            in_crs(outline).buffer(0).symmetric_difference(expected).area < 0.01 * expected.length
        )


@pytest.mark.parametrize("seed", range(2))
def test_mapped_catchments_that_ignore_the_grid_still_give_sound_splits(load, tmp_path, seed):
    snapshot = load(random_sample(seed, 36, "voronoi", holes=0))
    codes = random_codes(seed, 62, 62, gaps=0)
    corner = (ORIGIN[0] - 77, ORIGIN[1] - 33)
    load_grid("net", write_tiff(tmp_path / "d8.tif", codes, cell=100, corner=corner))
    for number, place in enumerate(np.random.default_rng(seed).uniform(0, 6, (60, 2))):
        found = split(*lonlat(*place), to_channel=number % 3 > 0)
        outline = found.watershed.outline.to_shapely()
        whole = watershed_of(snapshot, [found.reach]).outline.to_shapely()
        assert outline.is_valid
        assert not found.watershed.by_union
        assert outline.difference(whole).area < 1e-11 * outline.length
        assert areas_km2(np.array([outline]))[0] == pytest.approx(
            found.watershed.area_km2, rel=1e-4
        )


def test_halfway_down_a_reach_beside_a_large_river(valley, command):
    lon, lat = lonlat(1.5, 0.5)
    [feature] = json.loads(command("delineate", "net", "--lon", lon, "--lat", lat, "--split"))[
        "features"
    ]
    assert feature["geometry"]["type"] == "Polygon"
    shape = in_crs(shapely.geometry.shape(feature["geometry"]))
    assert_same_land(shape, shapely.box(*km(0, 0), *km(1.52, 1)), strip=0.05)
    properties = feature["properties"]
    assert properties["area_km2"] == pytest.approx(1.52, abs=1e-3)
    assert (properties["reach_count"], properties["on_channel"]) == (2, True)


def test_a_bare_point_on_a_hillside_gets_the_hillside_and_is_told(valley):
    found = split(*lonlat(1.5, 0.54))
    assert found.watershed.area_km2 == pytest.approx(12 * 0.0016, rel=0.005)
    assert (found.on_channel, found.moved_m, found.inflows) == (False, 0, [])
    assert "hillside" in found.properties()["split_note"]


def test_an_expected_area_moves_the_point_to_the_channel_and_not_to_the_large_river(valley):
    found = split(*lonlat(1.94, 0.7), area_km2=2)
    assert found.watershed.area_km2 == pytest.approx(1.96, abs=0.03)
    assert found.moved_m == pytest.approx(200, rel=0.1)


def test_an_expected_area_that_only_the_hillside_fits_keeps_the_point_there(valley):
    assert split(*lonlat(1.5, 0.58), area_km2=0.02).watershed.area_km2 < 0.04


def test_a_river_that_clips_the_catchment_brings_none_of_its_own_land(valley):
    assert split(*lonlat(1.98, 0.9)).watershed.area_km2 < 0.01


def test_an_inflow_counts_only_below_where_it_joins(valley):
    upper, lower = (split(*lonlat(2.02, y), to_channel=True) for y in (5, 0.2))
    assert [inflow.reach_id for inflow in lower.inflows] == ["B"]
    assert not upper.inflows


@pytest.mark.postgis
def test_totals_batches_sites_and_nldi_are_split_alike(valley, command, client, tmp_path):
    lon, lat = lonlat(1.5, 0.54)
    points = tmp_path / "gauges.csv"
    points.write_text(f"id,lon,lat,area_km2\ng,{lon},{lat},1.4\n")
    command("load_sites", "net", "gauges", points)
    [row] = json.loads(command("delineate", "net", "--points", points, "--split"))["features"]
    point = {"lon": lon, "lat": lat, "area_km2": 1.4, "split": "true"}
    base = "/api/v1/networks/net/"
    by_point = client.get(f"{base}watershed/", point).json()
    by_site = client.get(f"{base}sites/gauges/g/watershed/", {"split": "true"}).json()
    flags = {"splitCatchment": "true", "simplified": "false"}
    [basin] = client.get("/nldi/net/linked-data/gauges/g/basin", flags).json()["features"]
    for feature in (row, by_point, by_site, basin):
        shape = in_crs(shapely.geometry.shape(feature["geometry"]))
        assert shape.area / 1e6 == pytest.approx(1.52, abs=1e-3)

    for totals in (
        client.get(f"{base}totals/", point).json(),
        client.get(f"{base}sites/gauges/g/totals/", {"split": "true"}).json(),
        *json.loads(command("totals", "net", "--points", points, "--split", "--json")),
    ):
        people = totals["attributes"]["people"]
        assert totals["area_km2"] == pytest.approx(1.52, abs=1e-3)
        assert people["sum"] == pytest.approx(10 + 52, abs=0.01)
        assert people["mean"] == pytest.approx((10 + 52) / 1.52, abs=0.01)
    assert client.get(base).json()["has_grid"] is True


def test_without_a_grid_or_beyond_it_the_split_is_refused(load, client, tmp_path):
    load(Sample({"A": ["B"], "B": []}, {"A": square(0, 0), "B": square(1, 0)}))
    lon, lat = lonlat(1.5, 0.5)

    def ask():
        query = {"lon": lon, "lat": lat, "split": "true"}
        response = client.get("/api/v1/networks/net/watershed/", query)
        return response.status_code, response.json().get("code")

    assert ask() == (400, "no_grid")
    east = np.ones((10, 10), dtype=np.int16)
    with pytest.raises(RefusedError, match="covers no part"):
        load_grid("net", write_tiff(tmp_path / "far.tif", east, corner=km(50, 50)), d8="esri")
    load_grid("net", write_tiff(tmp_path / "a.tif", east, cell=100), d8="esri")
    assert ask() == (400, "outside_grid")
    load_grid("net", write_tiff(tmp_path / "b.tif", east, cell=100, corner=km(1, 0)), d8="esri")
    assert ask() == (200, None)
    assert len(require_grid(open_network("net"))) == 2
    load_grid("net", write_tiff(tmp_path / "both.tif", np.tile(east, 2), cell=100), d8="esri")
    assert len(require_grid(open_network("net"))) == 1
    assert has_grid(load(Sample({"A": []}, {"A": square(0, 0)}), mode="replace"))


def test_only_the_part_of_a_large_grid_around_the_network_is_kept(load, valley_grid, monkeypatch):
    monkeypatch.setattr("watershed.importers.grids.attach.CLIP_FROM_CELLS", 1000)
    load(Sample({"A": ["B"], "B": []}, {"A": square(0, 0), "B": square(1, 0)}))
    report = load_grid("net", valley_grid, d8="esri")
    assert "grid_clipped" in [warning["code"] for warning in report["warnings"]]
    assert require_grid(open_network("net"))[0].frame.rows < 100
    assert split(*lonlat(1.5, 0.5)).watershed.area_km2 == pytest.approx(1.52, abs=1e-3)


@pytest.mark.postgis
def test_a_minor_inflow_is_above_the_point_only_by_all_paths(load, valley_grid):
    catchments = {"A": square(0, 0), "B": square(1, 0), "C": square(0, -1)}
    load(Sample({"A": ["C", "B"], "B": [], "C": []}, catchments))
    load_grid("net", valley_grid, d8="esri")
    areas = [split(*lonlat(1.5, 0.5), paths=paths).watershed.area_km2 for paths in ("all", "main")]
    assert areas == pytest.approx([1.52, 0.52], abs=1e-3)


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize(
    ("crs", "corner", "cell"),
    [
        ("EPSG:4326", (179.975, -17), 0.01),
        ("EPSG:4326", (250, 40), 0.01),
        ("EPSG:32760", (817_000, 8_100_000), 1000),
        ("EPSG:2263", (1_000_000, 200_000), 1000),
        ("EPSG:2065", (1_100_000, 700_000), 1000),
    ],
    ids=["antimeridian", "0-360", "projected-antimeridian", "feet", "mirrored"],
)
def test_splits_in_awkward_places(load, tmp_path, crs, corner, cell):
    codes = drawn("↓↓↓↓↓↓", "→↘↓↓↓↓", "→→→→→→", "→↗↑↑↑↑")
    load(
        write_tiff(tmp_path / "d8.tif", codes, cell, crs, corner),
        d8="esri",
        stream_km2=0.2 if crs == "EPSG:2263" else 2.5,
    )
    to_lonlat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    areas = []
    for row, column in [(0, 0), (2, 2), (2, 3), (2, 4)]:
        lon, lat = to_lonlat(corner[0] + (column + 0.5) * cell, corner[1] + (3.5 - row) * cell)
        found = split((lon + 180) % 360 - 180, lat).watershed
        shape = found.outline.to_shapely()
        assert shape.is_valid
        assert shape.geom_type == "Polygon" or shape.bounds[2] == 180
        assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(shape))).all()
        assert areas_km2(np.array([shape]))[0] == pytest.approx(found.area_km2, rel=1e-4)
        areas.append(found.area_km2)
    assert np.divide(areas, areas[0]) == pytest.approx([1, 12, 16, 20], rel=0.005)
