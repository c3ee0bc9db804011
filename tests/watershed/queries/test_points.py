import csv
import json
import random

import numpy as np
import openpyxl
import pyogrio.raw
import pytest
import shapely
from django.db import connection
from django.test.utils import CaptureQueriesContext
from pyproj import Geod, Transformer

from tests.support.networks import CRS, Sample, km, lonlat, random_sample, square
from watershed.core.errors import NotFoundError, RefusedError, TooLargeError
from watershed.formats.options import InputOptions
from watershed.queries import points
from watershed.queries.batches.running import run_batch
from watershed.queries.points import catchment_at, snap_point, snap_points
from watershed.runtime import sql

GEOD = Geod(ellps="WGS84")


def line(*places):
    return shapely.LineString([km(*place) for place in places])


@pytest.fixture
def valley(preload):
    """A river of 5,000 km² along x = 0, and a creek of 10 km² along x = 0.1."""
    return preload(
        Sample(
            {"river": [], "creek": ["river"]},
            {
                "river": shapely.box(*km(-49.83, 0), *km(0.07, 100)),
                "creek": shapely.box(*km(0.07, 0), *km(0.17, 100)),
            },
            {"river": line((0, 100), (0, 0)), "creek": line((0.1, 100), (0.1, 0))},
        )
    )


@pytest.fixture
def batch(command, tmp_path):
    def batch(text, *options, encoding="utf-8"):
        (tmp_path / "points.csv").write_bytes(text.encode(encoding))
        arguments = ("delineate", "net", "--points", tmp_path / "points.csv", *options)
        return json.loads(command(*arguments))["features"]

    return batch


@pytest.mark.postgis
def test_an_expected_area_picks_the_creek(valley):
    gauge = lonlat(0.04, 50)
    snap = snap_point(valley, *gauge, 11).properties()
    assert snap_point(valley, *gauge, 11).reach.reach_id == "creek"
    assert (snap["snap_method"], snap["snap_distance_m"]) == ("area", pytest.approx(60, rel=0.06))
    assert (snap["snapped_lon"], snap["snapped_lat"]) == pytest.approx(lonlat(0.1, 50), abs=1e-7)
    assert snap["candidates"] == [
        {
            "reach_id": "river",
            "distance_m": pytest.approx(40, rel=0.06),
            "area_km2": pytest.approx(5000, rel=1e-3),
        }
    ]


@pytest.mark.parametrize(
    ("area", "radius", "warned"),
    [(None, 500, False), (2600, 500, False), (300, 500, True), (11, 50, True)],
)
def test_the_catchment_wins_unless_another_reach_fits(valley, area, radius, warned):
    snap = snap_point(valley, *lonlat(0.04, 50), area, radius_m=radius)
    assert (snap.reach.reach_id, snap.method, bool(snap.warning)) == ("river", "catchment", warned)


@pytest.mark.postgis
def test_a_point_in_no_catchment_goes_to_a_flowline_within_the_radius(valley):
    snap = snap_point(valley, *lonlat(0.4, 50))
    assert (snap.reach.reach_id, snap.method) == ("creek", "flowline")
    assert catchment_at(valley, *lonlat(0.4, 50)) is None
    assert catchment_at(valley, *lonlat(0.16, 50)).reach_id == "creek"
    with pytest.raises(NotFoundError, match="outside the network"):
        snap_point(valley, *lonlat(0.4, 50), radius_m=200)


@pytest.mark.postgis
def test_a_point_offshore_is_told_how_far_off_it_is(load, tmp_path):
    shapes = {"A": shapely.box(-105.1, 39.9, -105, 40.1), "B": shapely.box(-104, 41, -103.9, 41.1)}
    snapshot = load(Sample({"A": [], "B": []}, shapes).write(tmp_path / "a.gpkg", "EPSG:4326"))
    for metres, words in ((5000, r"5\.0 km"), (40_000, r"40\.0 km"), (12, "12 m")):
        lon, lat, _ = GEOD.fwd(-105, 40, 90, metres)
        with pytest.raises(
            NotFoundError, match=f"outside the network 'net', {words} from the near"
        ):
            snap_point(snapshot, lon, lat)
    for point, words in (
        ((40, -105), "look swapped"),
        ((105.05, 40), "wrong sign"),
        ((255, 40), "mean -105"),
        ((float("nan"), 40), "finite"),
        ((500_000, 4_400_000), "--crs"),
        ((-105.05, 40, -3), "positive"),
        ((0, 90), "km from"),
    ):
        with pytest.raises(RefusedError, match=words):
            snap_point(snapshot, *point)
    with pytest.raises(RefusedError, match="radius"):
        snap_point(snapshot, -105.05, 40, radius_m=-1)


def test_swapped_coordinates_that_are_a_place_get_the_hint(valley):
    with pytest.raises(NotFoundError, match="look swapped"):
        snap_point(valley, *lonlat(-5, 50)[::-1])


def test_a_network_without_shapes_has_no_points(load):
    with pytest.raises(RefusedError, match="no catchments or flowlines"):
        snap_point(load(Sample({"A": []})), 0, 0)


@pytest.mark.postgis
def test_snapping_crosses_the_antimeridian(load, tmp_path):
    lines = {"A": shapely.LineString([(179.999, 60), (179.999, 60.01)])}
    snapshot = load(Sample({"A": []}, flowlines=lines).write(tmp_path / "a.gpkg", "EPSG:4326"))
    snap = snap_point(snapshot, -179.998, 60.005)
    assert snap.distance_m == pytest.approx(
        GEOD.inv(-179.998, 60.005, 179.999, 60.005)[2], abs=0.01
    )


@pytest.mark.postgis
def test_other_networks_and_old_generations_are_not_snapped_to(load):
    load(Sample({"old": []}, {"old": square(0, 0)}))
    load(Sample({"other": []}, {"other": square(0, 0)}), "other")
    snapshot = load(Sample({"new": []}, {"new": square(0, 0)}), mode="replace")
    snap = snap_point(snapshot, *lonlat(0.5, 0.5))
    assert (snap.reach.reach_id, snap.others) == ("new", [])


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("seed", range(2))
def test_bulk_snaps_equal_single_ones_and_a_plain_search(load, seed, monkeypatch):
    monkeypatch.setattr(points, "_POINTS_AT_ONCE", 40)
    sample = random_sample(seed, 64, "voronoi", holes=0.2)
    snapshot, rng = load(sample), random.Random(seed)
    places = [(rng.uniform(-1, 9), rng.uniform(-1, 9)) for _ in range(120)]
    areas = [rng.choice([None, rng.uniform(1, 30)]) for _ in places]
    outcomes = snap_points(snapshot, [lonlat(*place) for place in places], areas)
    for place, area, outcome in zip(places, areas, outcomes, strict=True):
        (alone,) = snap_points(snapshot, [lonlat(*place)], [area])
        assert repr(alone) == repr(outcome)
        if area is not None:
            continue
        # This projection is true to distance from the point.
        lon, lat = lonlat(*place)
        local = Transformer.from_pipeline(
            "+proj=pipeline +step +inv +proj=cea +lat_ts=30 +ellps=WGS84"
            f" +step +proj=aeqd +lon_0={lon} +lat_0={lat} +ellps=WGS84"
        )
        lines = shapely.transform(
            list(sample.flowlines.values()), local.transform, interleaved=False
        )
        metres = dict(
            zip(sample.flowlines, shapely.distance(lines, shapely.Point(0, 0)), strict=True)
        )
        holders = [r for r, s in sample.catchments.items() if shapely.contains_xy(s, *km(*place))]
        if holders:
            assert outcome.reach.reach_id == holders[0]
            assert outcome.distance_m == pytest.approx(metres[holders[0]], abs=0.3)
        elif min(metres.values()) <= 500:
            assert metres[outcome.reach.reach_id] == pytest.approx(min(metres.values()), abs=0.3)
        else:
            assert outcome.code == "outside_network"


@pytest.mark.postgis
def test_snapping_uses_the_spatial_indexes(load):
    snapshot = load(random_sample(0, 400))
    with CaptureQueriesContext(connection) as statements:
        snap_point(snapshot, *lonlat(5.3, 5.4))
    [logged] = list(connection.queries_log)[-len(statements) :]
    explain = "EXPLAIN" if sql.is_postgres() else "EXPLAIN QUERY PLAN"
    plan = str(sql.fetch(f"{explain} {logged['sql']}", logged["parameters"]))
    if sql.is_postgres():
        assert "watershed_reach_catchment_" in plan
        assert "watershed_reach_flowline_" in plan
    else:
        assert plan.count("SCAN i VIRTUAL TABLE INDEX 2:B") == 2
    assert "Seq Scan on watershed_reach" not in plan
    assert "SCAN r" not in plan


@pytest.mark.postgis
def test_each_row_of_a_batch_equals_its_single_query(valley, batch, command):
    gauges = [(*lonlat(0.04, 50), 11), (*lonlat(9, 50), None), (*lonlat(-3, 20), None)]
    text = "".join(f"0{n},{lon},{lat},{area or ''}\n" for n, (lon, lat, area) in enumerate(gauges))
    first, sea, third = batch("site,lon,lat,area_km2\n" + text)
    assert list(first["properties"])[:4] == ["site", "lon", "lat", "expected_area_km2"]
    assert [each["properties"]["site"] for each in (first, sea, third)] == ["00", "01", "02"]
    for feature, (lon, lat, area) in ((first, gauges[0]), (third, gauges[2])):
        more = ["--area-km2", area] if area else []
        (alone,) = json.loads(command("delineate", "net", "--lon", lon, "--lat", lat, *more))[
            "features"
        ]
        assert feature["geometry"] == alone["geometry"]
        assert feature["properties"].items() >= alone["properties"].items()
        assert "error" not in feature["properties"]
    with pytest.raises(RefusedError) as refusal:
        command("delineate", "net", "--lon", gauges[1][0], "--lat", gauges[1][1])
    assert (sea["geometry"], sea["properties"]["error"]) == (None, refusal.value.detail)


def test_the_expected_area_is_found_by_name(valley, batch):
    for name, options in (("Area (km²)", ()), ("DASqKm", ("--area-field", "dasqkm"))):
        (feature,) = batch("lon,lat,{}\n{},{},11".format(name, *lonlat(0.04, 50)), *options)
        found = feature["properties"]
        assert (found["reach_id"], found[name], found["expected_area_km2"]) == ("creek", 11, 11)


def test_a_bad_row_stops_nothing(valley, batch):
    lon, lat = lonlat(-3, 20)
    rows = [f"x,{lat},", f"{lon},,", f"{lon},{lat},big", f"{lon},{lat},-2", "40,-105,", "1e400,0,"]
    features = batch("\n".join(["lon,lat,area_km2", *rows, f"{lon},{lat},-9999"]))
    errors = [each["properties"].get("error") for each in features]
    for error, words in zip(
        errors, ["'x'", "lat", "'big'", "positive", "swapped", "1e400"], strict=False
    ):
        assert words in error
    assert errors[-1] is None
    assert features[0]["properties"]["lon"] == "x"


def test_a_spreadsheets_list_gives_the_clean_answers(valley, batch, command, tmp_path):
    rows = [("0101", "Süd", *lonlat(0.04, 50), 11.5), ("101", "=1+1", *lonlat(-3, 20), 4000.5)]
    header = ("id", "name", "Longitude", "Latitude", "area_km2")
    clean = batch("\n".join(",".join(map(str, row)) for row in (header, *rows)))
    assert [each["properties"]["id"] for each in clean] == ["0101", "101"]
    saved = "\r\n".join(";".join(map(str, row)).replace(".", ",") for row in (header, *rows))
    assert batch(f"Pegel 2020;;;;\r\n{saved}\r\n", encoding="cp1252") == clean

    book = openpyxl.Workbook()
    for row in (("Pegel 2020",), header, *rows):
        book.active.append(row)
    book.active["B4"].data_type = "s"
    book.save(tmp_path / "points.xlsx")
    command("delineate", "net", "--points", tmp_path / "points.xlsx", "-o", tmp_path / "out.csv")
    csv.field_size_limit(10**7)
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        written = [(row["id"], row["name"], row["reach_id"]) for row in csv.DictReader(file)]
    assert written == [("0101", "Süd", "creek"), ("101", "'=1+1", "river")]


def test_coordinates_are_found_by_name_and_projected(valley, batch, command):
    (lon, lat), (x, y) = lonlat(0.15, 50), km(0.15, 50)
    for text, options in (
        (f"dec_lat_va,dec_long_va\n{lat},{lon}", ()),
        (f"LatSite,LonSite,reach_id\n{lat},{lon},mine", ()),
        (f"Easting (m),Northing (m)\n{x},{y}", ("--crs", CRS)),
        (f"lon,lat,x,y\n0,0,{x},{y}", ("--crs", CRS)),
        (f"a,b\n{lon},{lat}", ("--lon-field", "A", "--lat-field", "b")),
        (f"name,wkt\nq,POINT ({lon} {lat})", ()),
    ):
        (feature,) = batch(text, *options)
        assert feature["properties"]["reach_id"] == "creek"
        assert ("mine" in text) == (feature["properties"].get("input_reach_id") == "mine")
    assert '"creek"' in command("delineate", "net", "--lon", x, "--lat", y, "--crs", CRS)
    for text, words in (
        (f"x,y\n{x},{y}", "--crs"),
        ("a,b\n1,2", "--lon-field"),
        ("lon_a,lat_a,lon_b,lat_b\n1,2,3,4", "several columns"),
        ("lon,lat\n", "no rows"),
    ):
        with pytest.raises(RefusedError, match=words):
            batch(text)


def test_a_batch_reports_its_progress_and_keeps_to_its_limit(valley, command, tmp_path):
    source, output = tmp_path / "points.csv", tmp_path / "out.gpkg"
    source.write_text("lon,lat\n{},{}\n0,0\n".format(*lonlat(0.15, 50)))
    with pytest.raises(TooLargeError):
        run_batch("net", source, output, InputOptions(max_rows=1))
    with pytest.raises(RefusedError, match="is the input"):
        command("delineate", "net", "--points", source, "-o", source)
    assert not output.exists()
    told = []
    report = run_batch("net", source, output, progress=lambda *step: told.append(step))
    assert (report["rows"], report["failed"], told[-1]) == (2, 1, ("Delineating", 1))
    assert pyogrio.read_info(output)["features"] == 2
    totals = json.loads(command("totals", "net", "--points", source, "--json"))
    assert [each["reach_count"] for each in totals] == [1, None]


def test_new_hopes_gauges_land_on_their_published_reaches(preload, batch, data):
    path = data / "new-hope" / "new_hope.gpkg"
    preload(path)
    meta, _, shapes, columns = pyogrio.raw.read(path, layer="Gage")
    gauges = dict(zip(meta["fields"], columns, strict=True))
    rows = np.column_stack([shapely.get_coordinates(shapely.from_wkb(shapes)), gauges["DASqKm"]])
    text = "x,y,area_km2\n" + "\n".join(",".join(map(str, row)) for row in rows.tolist())
    found = [each["properties"] for each in batch(text, "--crs", meta["crs"])]
    landed = [a["reach_id"] == str(int(b)) for a, b in zip(found, gauges["FLComID"], strict=True)]
    outside = [each.get("error_code") == "outside_network" for each in found]
    assert (sum(landed), sum(outside), len(found)) == (13, 3, 16)
