import pytest

from tests.support.networks import random_sample
from tests.support.prebuilt import rows_once
from tests.support.sites import valley, write_table
from watershed.importers.sites.loading import load_sites

pytestmark = pytest.mark.postgis
NET = "/api/v1/networks/net"


@pytest.fixture
def gauged(load, tmp_path):
    def build():
        load(valley(["A", "b/1.5", "C", "T"]))
        rows = [
            ["id", "name", "reach_id", "measure"],
            ["G/1", "=1+1", "A", 50],
            ["G2", "<b>x</b>", "b/1.5", 50],
            ["G3", "Tarn 100%", "T", 10],
            ["G4", "Lost", "Z", ""],
        ]
        load_sites("net", "Gauges", write_table(tmp_path / "gauges.csv", *rows))
        load_sites(
            "net", "dams", write_table(tmp_path / "dams.csv", ["id", "reach_id"], ["D", "C"])
        )

    rows_once(build)


def values(response, name):
    assert (response.status_code, response["Content-Type"]) == (200, "application/geo+json")
    return [feature["properties"][name] for feature in response.json()["features"]]


def test_pages_hold_each_reach_and_site_once(load, client, tmp_path, django_assert_max_num_queries):
    sample = random_sample(3, splits=0.3)
    load(sample)
    rows = [["id", "reach_id"], *([f"S{reach_id}", reach_id] for reach_id in sample.ids)]
    load_sites("net", "all", write_table(tmp_path / "sites.csv", *rows))
    start = max(sample.ids, key=lambda reach_id: len(sample.upstream(reach_id)))
    expected = sorted(sample.upstream(start))
    assert len(expected) > 14
    for limit in ("", "&distance_km=9999"):
        address, reaches = f"{NET}/reaches/{start}/navigation/ut/?limit=7{limit}", []
        while address:
            with django_assert_max_num_queries(8):
                response = client.get(address)
            body, page = response.json(), values(response, "reach_id")
            assert body["count"] == len(expected)
            assert sorted(site["reach_id"] for site in body["sites"]) == sorted(page)
            reaches, address = reaches + page, body["next"]
        assert (reaches[0], sorted(reaches)) == (start, expected)
    assert values(client.get(f"{NET}/reaches/{start}/navigation/UT/?offset=999"), "name") == []


def test_a_way_has_its_length_and_its_sites(gauged, client):
    response = client.get(f"{NET}/reaches/b/1.5/way/?to=T")
    assert values(response, "reach_id") == ["b/1.5", "T"]
    body = response.json()
    assert (body["distance_km"], body["length_km"]) == (1, 2)
    assert [(site["name"], site["distance_km"]) for site in body["sites"]] == [
        ("<b>x</b>", 0.5),
        ("Tarn 100%", 1.1),
    ]


def test_the_sites_of_a_reach_come_nearest_first(gauged, client):
    def found(query):
        return values(client.get(f"{NET}/reaches/{query}"), "site_id")

    assert found("C/sites/") == ["D", "G3", "G2", "G/1"]
    assert found("C/sites/?source=gauges&distance_km=1") == ["G3", "G2"]
    assert found("C/sites/?limit=2&offset=1") == ["G3", "G2"]
    assert found("A/sites/?mode=DM") == ["G/1", "G2", "D"]


def test_sources_and_their_sites(gauged, client):
    sources = client.get(f"{NET}/sites/").json()
    assert [(s["source"], s["count"], s["on_network"]) for s in sources] == [
        ("dams", 1, 1),
        ("Gauges", 4, 3),
    ]
    first = client.get(f"{NET}/sites/gauges/?limit=3")
    assert values(first, "name") == ["=1+1", "<b>x</b>", "Tarn 100%"]
    assert values(client.get(first.json()["next"]), "reach_id") == [None]
    assert values(client.get(f"{NET}/sites/gauges/?search=%25"), "site_id") == ["G3"]
    assert values(client.get(f"{NET}/sites/gauges/?search=%00"), "site_id") == []
    assert client.get(f"{NET}/sites/gauges/G/1/").json() == first.json()["features"][0]


def test_a_site_answers_as_its_reach_does(gauged, client):
    site = client.get(f"{NET}/sites/gauges/G2/watershed/").json()
    assert site["geometry"] == client.get(f"{NET}/reaches/b/1.5/watershed/").json()["geometry"]
    totals = client.get(f"{NET}/sites/gauges/G/1/totals/?attribute=rain").json()
    assert (totals["site_id"], totals["attributes"]["rain"]["sum"]) == ("G/1", 1)


def test_connectivity(gauged, client):
    response = client.get(f"{NET}/connectivity/?barriers=gauges")
    assert values(response, "upstream_km") == [0.5, 1, 0.9, None]
    assert values(client.get(f"{NET}/connectivity/?barriers=dams&passability=1"), "dci") == [100]


def test_loading_sites_outdates_cached_answers(gauged, client, tmp_path):
    address = f"{NET}/reaches/C/sites/?source=dams"
    assert [client.get(address)["X-Cache"] for _ in "ab"] == ["MISS", "HIT"]
    load_sites("net", "dams", write_table(tmp_path / "new.csv", ["id", "reach_id"], ["E", "A"]))
    assert values(client.get(address), "site_id") == ["E"]


def test_refusals_name_their_cause(gauged, client):
    for path, status, named in [
        ("reaches/A/navigation/XX/", 400, "not a mode"),
        ("reaches/A/navigation/DM/?distance_km=-1", 400, "0 or more"),
        ("reaches/A/navigation/DM/?distance_km=nan", 400, "finite"),
        ("reaches/A/navigation/DM/?distance=1", 400, "distance_km"),
        ("reaches/A/navigation/DM/?limit=0", 400, "limit"),
        ("reaches/A/navigation/DM/?offset=1e300", 400, "offset"),
        ("reaches/%00/navigation/DM/", 404, "no reach"),
        ("reaches/A/way/", 400, "to is missing"),
        ("reaches/A/way/?to=Z", 404, "'Z'"),
        ("reaches/A/sites/?source=wells", 404, "dams, Gauges"),
        ("sites/gauges/%00/", 404, "no site"),
        ("sites/gauges/G4/watershed/", 404, "outside the network"),
        ("connectivity/", 400, "barriers is missing"),
        ("connectivity/?barriers=dams&passability=2", 400, "from 0 to 1"),
    ]:
        response = client.get(f"{NET}/{path}")
        assert (response.status_code, set(response.json())) == (status, {"code", "detail"}), path
        assert named in response.json()["detail"], path
