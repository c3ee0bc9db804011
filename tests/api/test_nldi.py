import json

import numpy as np
import pytest
import shapely

from tests.support.networks import Sample, assert_same_land, in_crs, lonlat
from tests.support.prebuilt import rows_once
from tests.support.sites import valley, write_table
from watershed.formats.options import SiteOptions
from watershed.importers.sites.loading import load_sites
from watershed.queries import traces

B = "http://testserver/nldi/net/linked-data"


@pytest.fixture
def gauged(load, tmp_path):
    def build():
        load(valley(["7", "8", "10", "9"]))
        rows = [
            ["id", "name", "comid", "measure", "uri"],
            ["G 1/a", "Mill Bridge", "8", 25, "https://example.org/G1"],
            ["G2", "", "7", 0, ""],
            ["G3", "", "99", "", ""],
        ]
        path = write_table(tmp_path / "gauges.csv", *rows)
        load_sites("net", "Gauges", path, SiteOptions(title="River gauges"))

    rows_once(build)


@pytest.fixture
def features(client):
    def features(path, base=B):
        response = client.get(f"{base}/{path}")
        assert (response.status_code, response["Content-Type"]) == (200, "application/geo+json")
        body = json.loads(response.getvalue())
        assert (list(body), body["type"]) == (["type", "features"], "FeatureCollection")
        return body["features"]

    return features


def ids(features):
    return [feature["id"] for feature in features]


def coords(x, y):
    return "coords=POINT({}+{})".format(*lonlat(x, y))


@pytest.mark.postgis
def test_links_lead_from_the_catalogue_to_the_answers(gauged, client):
    assert client.get(f"{B}?f=json").json() == [
        {"source": "comid", "sourceName": "NHDPlus comid", "features": f"{B}/comid"},
        {"source": "Gauges", "sourceName": "River gauges", "features": f"{B}/gauges"},
    ]
    link = f"{B}/gauges/G%201%2Fa/navigation"
    assert client.get(f"{B}/gauges").json()["features"][0]["properties"] == {
        **{"identifier": "G 1/a", "name": "Mill Bridge", "source": "Gauges"},
        **{"sourceName": "River gauges", "type": "hydrolocation", "uri": "https://example.org/G1"},
        **{"comid": "8", "reachcode": None, "measure": 25, "mainstem": None, "navigation": link},
    }
    assert client.get(link).json() == {
        "upstreamMain": f"{link}/UM",
        "upstreamTributaries": f"{link}/UT",
        "downstreamMain": f"{link}/DM",
        "downstreamDiversions": f"{link}/DD",
    }
    lines, sites = client.get(f"{link}/ut").json()
    assert lines == {
        "source": "Flowlines",
        "sourceName": "NHDPlus flowlines",
        "features": f"{link}/UT/flowlines",
    }
    reaches = client.get(lines["features"]).json()["features"]
    assert [reach["properties"] for reach in reaches] == [{"nhdplus_comid": r} for r in "87"]
    assert ids(client.get(sites["features"]).json()["features"]) == ["G 1/a", "G2"]


@pytest.mark.postgis
def test_slashes_letter_case_and_unknown_parameters_change_nothing(gauged, client):
    for path, shouted in [
        ("", ""),
        ("/comid", "/COMID"),
        ("/comid/7", "/Comid/7"),
        ("/comid/position", "/COMID/position"),
        ("/hydrolocation", "/hydrolocation"),
        ("/gauges/G2", "/GAUGES/G2"),
        ("/gauges/G2/basin", "/GAUGES/G2/basin"),
        ("/comid/7/navigation", "/COMID/7/navigation"),
        ("/comid/7/navigation/DM", "/comid/7/navigation/dm"),
        ("/comid/7/navigation/DM/flowlines", "/comid/7/navigation/dm/Flowlines"),
        ("/comid/7/navigation/DM/gauges", "/comid/7/navigation/dm/GAUGES"),
    ]:
        plain = client.get(f"{B}{path}?{coords(0.5, 0.5)}")
        address = f"{B}{shouted}/?{coords(0.5, 0.5)}&stopComid=8&simplify=x&f=html"
        other = client.get(address, headers={"Accept": "text/html"})
        assert (plain.status_code, plain.content) == (200, other.content), path
        assert client.head(address).status_code == 200
        assert other["Access-Control-Allow-Origin"] == "*"


def test_named_origins_and_closed_reads_end_the_open_cors(gauged, client, settings):
    settings.CORS_ALLOWED_ORIGINS = ["https://example.org"]
    assert "Access-Control-Allow-Origin" not in client.get(B)
    settings.CORS_ALLOWED_ORIGINS, settings.WATERSHED_PUBLIC_READS = [], False
    refused = client.get(B)
    assert "Access-Control-Allow-Origin" not in refused
    assert (refused.status_code, refused.json()["type"]) == (401, "error")


@pytest.mark.postgis
def test_listings_are_in_the_order_of_ids(gauged, features):
    assert ids(features("comid")) == ids(features("comid?limit=0")) == ["7", "8", "9", "10"]
    assert ids(features("comid?limit=2&offset=1")) == ["8", "9"]
    assert ids(features("gauges?offset=1")) == ["G2", "G3"]
    assert features(f"comid?offset={10**30}") == features(f"gauges?offset={10**30}") == []


@pytest.mark.postgis
def test_long_answers_are_streamed_whole(gauged, client, features, monkeypatch):
    for module in ("watershed.queries.traces", "api.nldi.views"):
        monkeypatch.setattr(f"{module}.PAGE", 3)
    for path in ("comid", "comid/10/navigation/UT/flowlines"):
        assert client.get(f"{B}/{path}").streaming
        assert len(features(path)) == 4 > traces.PAGE


@pytest.mark.postgis
def test_a_point_goes_to_the_catchment_that_holds_it(gauged, features):
    (reach,) = features("comid/position?coords=point%20(%20{}%20{}%20)".format(*lonlat(2.3, 0.95)))
    assert reach["properties"] == {
        **{"identifier": "10", "comid": "10", "source": "comid", "sourceName": "NHDPlus comid"},
        "navigation": f"{B}/comid/10/navigation",
    }
    points = np.array(reach["geometry"]["coordinates"])
    assert (points == points.round(9)).all()
    placed, given = features(f"hydrolocation?{coords(2.3, 0.95)}")
    assert placed["geometry"]["coordinates"] == pytest.approx(lonlat(2.3, 0.5), abs=1e-9)
    assert given["geometry"]["coordinates"] == pytest.approx(lonlat(2.3, 0.95), abs=1e-9)
    assert placed["properties"] == {
        **{"source": "indexed", "sourceName": "Automatically indexed by the NLDI"},
        **{"type": "hydrolocation", "comid": "10", "reachcode": "", "measure": 70},
        **{"navigation": f"{B}/comid/10/navigation", "identifier": "", "name": "", "uri": ""},
    }
    assert given["properties"] == dict.fromkeys(placed["properties"], "") | {
        **{"source": "provided", "sourceName": "Provided via API call", "type": "point"}
    }


@pytest.mark.postgis
def test_the_first_flowline_is_trimmed_on_the_side_not_navigated(gauged, features):
    def span(path):
        first = features(f"gauges/{path}")[0]["geometry"]
        return [round(x / 1000 - 1000, 4) for x, _ in in_crs(shapely.geometry.shape(first)).coords]

    start = "G%201%2Fa/navigation"
    assert span(f"{start}/UM/flowlines") == [1, 2]
    assert span(f"{start}/UM/flowlines?trimStart=true&trimTolerance=25") == [1, 1.75]
    assert span(f"{start}/UM/flowlines?trimStart=true&trimTolerance=26") == [1, 2]
    assert span(f"{start}/DM/flowlines?trimStart=True&trimTolerance=75") == [1.75, 2]
    assert span(f"{start}/DM/flowlines?trimStart=true&trimTolerance=76") == [1, 2]
    assert span("G2/navigation/DM/flowlines?trimStart=true") == [0, 1]
    for wanted in ("flowlines?trimStart=false&", "gauges?"):
        found = features(f"comid/7/navigation/DM/{wanted}excludeGeometry=true")
        assert {feature["geometry"] for feature in found} == {None}
    assert features("comid/9/navigation/UT/gauges") == []


@pytest.mark.postgis
def test_the_default_distance_depends_on_the_mode(load, features, client):
    links = {"1": ["2"], "2": ["3"], "3": []}
    load(Sample(links, values={"length_km": dict.fromkeys(links, 60)}))
    for start, mode, count in [(3, "UM", 3), (3, "UT", 2), (1, "DM", 3), (1, "DD", 2)]:
        path = f"comid/{start}/navigation/{mode}/flowlines"
        counts = [len(features(path + query)) for query in ("", "?distance=", "?distance=59.9")]
        assert counts == [count, 3, 1]
    load(Sample(links), mode="replace")
    assert len(features("comid/3/navigation/UM/flowlines")) == 3
    refused = client.get(f"{B}/comid/3/navigation/UT/flowlines").json()
    assert (refused["code"], "distance=" in refused["detail"]) == ("no_lengths", True)
    assert client.get(f"{B}/comid/3/basin").status_code == 404


@pytest.mark.postgis
def test_a_basin_is_one_feature(gauged, features):
    (exact,) = features("gauges/G%201%2Fa/basin?simplified=false&splitCatchment=false")
    assert (exact["id"], exact["properties"]) == (0, {})
    shape = shapely.geometry.shape(exact["geometry"])
    assert_same_land(in_crs(shape), valley().union("AB"))
    (simple,) = features("comid/8/basin?splitCatchment=false")
    ring = shapely.geometry.shape(simple["geometry"]).exterior
    assert ring.is_ccw
    assert len(ring.coords) < len(shape.exterior.coords)


@pytest.mark.postgis
def test_every_error_has_the_body_that_clients_know(gauged, client):
    for status, paths in {
        400: [
            *("comid/position", "hydrolocation?coords=1,2", "hydrolocation?coords=POINT(200 0)"),
            *("hydrolocation?coords=POINT(1e999 0)", "comid?f=xml", "comid?limit=-1"),
            *("gauges?offset=1.5", "comid/7/navigation/PP", "comid/7/navigation/PP/gauges"),
            *(f"comid/7/navigation/UT/flowlines?distance={bad}" for bad in ("-1", "nan", "far")),
            "comid/7/navigation/UT/flowlines?trimStart=true",
            *("comid/7/basin?splitCatchment=true", "comid/7/basin?simplified=maybe"),
            "gauges/G2/basin?splitCatchment=true",
        ],
        404: [
            *("wells", "gauges/g2", "comid/x", "comid/%00", "comid/99/navigation/UT/flowlines"),
            *("comid/7/navigation/UT/wells", "gauges/G3/basin", "gauges/G3/navigation"),
            *(f"comid/position?{coords(-0.01, 0.5)}", "comid/7/local", "comid/7/navigate/UM", "/"),
        ],
    }.items():
        for path in paths:
            response = client.get(f"{B}/{path}")
            body = response.json()
            assert (response.status_code, body["type"]) == (status, "error"), path
            assert list(body) == ["type", "code", "detail", "description"]
            assert body["description"] == body["detail"]
    for response in (client.get("/nldi/x/linked-data"), client.get("/nldi/"), client.post(B)):
        assert response.json()["type"] == "error"


def test_the_recorded_answers_on_the_yahara(load, data, features):
    folder = data / "yahara"
    load(folder / "nldi_yahara.gpkg")

    def comids(start, mode, distance=9999):
        found = features(f"comid/{start}/navigation/{mode}/flowlines?distance={distance}")
        return sorted(int(feature["properties"]["nhdplus_comid"]) for feature in found)

    def recorded(name):
        return json.loads((folder / name).read_text())["features"]

    for start, count in ((13293474, 7), (13294158, 15)):
        theirs = {
            str(f["properties"]["nhdplus_comid"]): f for f in recorded(f"comid_{start}_UT.json")
        }
        ours = features(f"comid/{start}/navigation/UT/flowlines?distance=9999")
        assert (sorted(ids(ours)), len(ours)) == (sorted(theirs), count)
        for line in ours:
            shapes = (shapely.geometry.shape(f["geometry"]) for f in (line, theirs[line["id"]]))
            assert shapely.hausdorff_distance(*shapes) < 3e-5
    assert comids(13293474, "UM") == [13293426, 13293440, 13293474, 13294118]
    assert comids(13297246, "UT", 1) == comids(13297246, "UM", 1) == [13296798, 13297246]
    assert [len(comids(13293396, mode, 10)) for mode in ("DM", "UM")] == [6, 5]
    assert len(main := comids(13294150, "DM", 2)) == 4
    assert comids(13294150, "DD", 2) == sorted([*main, 13294152])
    assert len(comids(13297246, "UT", "")) == 359
    for route in ("comid/position", "hydrolocation"):
        assert (
            features(f"{route}?coords=POINT(-89.55 43.2)")[0]["properties"]["comid"] == "13293464"
        )
    ours, theirs = (
        shapely.make_valid(shapely.geometry.shape(found[0]["geometry"]))
        for found in (features("comid/13297246/basin"), recorded("comid_13297246_UT_basin.json"))
    )
    assert (ours & theirs).area / (ours | theirs).area > 0.99


def test_a_split_basin_has_the_gauges_published_area(preload, data, features, command):
    folder = data / "new-hope"
    preload(folder / "new_hope.gpkg")
    load_sites("net", "gauges", folder / "new_hope.gpkg", SiteOptions(layer="Gage"))
    command("load_grid", "net", folder / "new_hope_fdr.tif")
    whole, split = (
        in_crs(shapely.geometry.shape(features(f"gauges/0209722970/basin?{query}")[0]["geometry"]))
        for query in ("simplified=false", "simplified=false&splitCatchment=true")
    )
    assert split.area / 1e6 == pytest.approx(12.0953, rel=0.02)
    assert whole.area > 1.1 * split.area
    assert split.difference(whole).area < 100
