import io
import json
from urllib.parse import quote

import pyogrio
import pytest
import shapely
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.networks import CRS, Sample, in_crs, km, lonlat, square, to_lonlat

pytestmark = pytest.mark.postgis
LON, LAT = lonlat(1.5, 0.5)


@pytest.fixture
def get(preload, client):
    links = {"a/b.c": ["7"], "7": ["8"], "8": [], "apart": []}
    shapes = {reach: square(x, 0) for x, reach in enumerate(links)}
    preload(Sample(links, shapes, values={"people": {"a/b.c": 5, "8": 2, "apart": 10}}))
    return lambda route, **query: client.get(f"/api/v1/networks/net/{route}/", query)


def test_a_reachs_watershed_equals_the_commands(get, command):
    for reach in ("a/b.c", "7.0", "8"):
        (expected,) = json.loads(command("delineate", "net", "--reach", reach))["features"]
        response = get(f"reaches/{quote(reach)}/watershed")
        assert response["Content-Type"] == "application/geo+json"
        assert response.json() == expected == get("watershed", reach=reach).json()
    assert get("reaches/8/watershed")["X-Cache"] == "HIT"
    assert get("reaches/8/watershed", paths="main").json()["properties"]["paths"] == "main"


def test_answers_take_a_fixed_number_of_statements(get):
    for route in ("reaches/7/watershed", "reaches/7/totals"):
        with CaptureQueriesContext(connection) as statements:
            assert get(route)["X-Cache"] == "MISS"
        assert len(statements) <= 3


def test_every_way_to_name_outlets_gives_the_same_land(get):
    lake = shapely.box(*km(1.2, 0.2), *km(1.8, 0.8))
    expected = get("reaches/7/watershed").json()["geometry"]
    for query in (
        {"lon": LON, "lat": LAT},
        {"lon": lake.centroid.x, "lat": lake.centroid.y, "crs": CRS},
        {"reach": ["a/b.c", "7"]},
        {"polygon": lake.wkt, "crs": CRS},
        {"polygon": shapely.to_geojson(in_crs(lake, to_lonlat))},
    ):
        assert get("watershed", **query).json()["geometry"] == expected
        assert get("totals", **query).json()["attributes"]["people"]["sum"] == 5


def test_totals_of_several_reaches_with_a_stop(get):
    totals = get("totals", reach=["8", "apart"], stop_at="a/b.c", attribute="PEOPLE").json()
    assert (totals["reach_ids"], totals["reach_count"]) == (["8", "apart"], 3)
    assert totals["attributes"]["people"] == pytest.approx(
        {"sum": 12, "mean": 6, "min": 2, "max": 10, "missing": 1, "area_share": 2 / 3}
    )
    assert get("reaches/8/totals", format="csv").content.startswith(b"reach_id,paths,")


@pytest.mark.filterwarnings("ignore:.*non conformant file extension")
@pytest.mark.parametrize("name", ["gpkg", "fgb", "kml"])
def test_a_format_is_a_download(get, name):
    response = get("reaches/a/b.c/watershed", format=name)
    assert response["Content-Disposition"] == f'attachment; filename="net_a_b_c_watershed.{name}"'
    assert (
        pyogrio.read_info(io.BytesIO(response.content), force_feature_count=True)["features"] == 1
    )


def test_bad_questions_name_their_cause(get, client):
    nested = "GEOMETRYCOLLECTION(" * 3000
    for route, query, status, words in (
        ("reaches/9/watershed", {}, 404, "no reach '9'"),
        ("reaches/%00/totals", {}, 404, "no reach"),
        ("reaches/7/watershed", {"stop_at": "\0"}, 404, "no reach"),
        ("reaches/7/watershed", {"paths": "apportioned"}, 400, "all, main"),
        ("reaches/7/watershed", {"paths": ["all", "main"]}, 400, "once"),
        ("reaches/7/watershed", {"simplify": "-1"}, 400, "0 or more"),
        ("reaches/7/watershed", {"fill_holes": "maybe"}, 400, "true or false"),
        ("reaches/7/watershed", {"stop-at": "8"}, 400, "Did you mean stop_at"),
        ("reaches/7/watershed", {"format": "dwg"}, 400, "gpkg"),
        ("reaches/7/totals", {"attribute": "cows"}, 400, "people"),
        ("totals", {"reach": ["7", "8"], "paths": "apportioned"}, 400, "one outlet"),
        ("watershed", {}, 400, "lon and lat"),
        ("watershed", {"lon": LON, "lat": LAT, "reach": "7"}, 400, "one of these"),
        ("watershed", {"lon": LON}, 400, "lat is missing"),
        ("watershed", {"lon": "NaN", "lat": LAT}, 400, "finite"),
        ("watershed", {"lon": 40, "lat": -105}, 400, "swapped"),
        ("watershed", {"lon": LON + 0.5, "lat": LAT}, 404, "outside the network"),
        ("watershed", {"lon": LON, "lat": LAT, "radius": "1e9"}, 400, "radius"),
        ("watershed", {"lon": 1e300, "lat": 1e300, "crs": "EPSG:32617"}, 400, "no place"),
        ("watershed", {"lon": LON, "lat": LAT, "crs": "x\0"}, 400, "CRS"),
        ("watershed", {"lon": LON, "lat": LAT, "split": "true"}, 400, "load_grid"),
        ("watershed", {"polygon": "POINT (1 2)"}, 400, "a Point"),
        ("watershed", {"polygon": "{\0é"}, 400, "neither WKT nor GeoJSON"),
        ("watershed", {"polygon": nested}, 400, "nested"),
        ("watershed", {"polygon": "CURVEPOLYGON ((0 0, 1 0, 1 1, 0 0))"}, 400, "olygon"),
        ("watershed", {"polygon": "POLYGON ((0 0, nan 0, 1 1, 0 0))"}, 400, "no place"),
        ("watershed", {"polygon": "POLYGON ((0 0, 1 1, 2 2, 0 0))"}, 400, "no area"),
        ("watershed", {"polygon": "POLYGON ((0 0, 1 0, 1 1, 0 0))"}, 404, "overlaps no"),
    ):
        response = get(route, **query)
        assert (response.status_code, set(response.json())) == (status, {"code", "detail"}), query
        assert words in response.json()["detail"]
    assert client.get("/api/v1/networks/none/watershed/?reach=1").status_code == 404


def test_answers_are_read_only(get, admin_client):
    response = admin_client.post("/api/v1/networks/net/watershed/")
    assert (response.status_code, response["Allow"]) == (405, "GET, HEAD, OPTIONS")
