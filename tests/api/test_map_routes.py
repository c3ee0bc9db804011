"""Search, the reach at a point, and the pieces of a watershed."""

import numpy as np
import pyogrio.raw
import pytest
import shapely
from shapely.geometry import shape

from tests.support.networks import (
    CRS,
    Sample,
    assert_same_land,
    in_crs,
    lonlat,
    random_sample,
    square,
)
from tests.support.prebuilt import rows_once
from watershed.importers.sites.loading import load_sites
from watershed.queries import pieces

NET = "/api/v1/networks/net"


@pytest.fixture
def named(load, tmp_path, monkeypatch):
    """Two chains of 30 reaches, built in parts; each changes its name halfway up."""
    monkeypatch.setenv("WATERSHED_PART_REACHES", "7")

    def build():
        names = ["Río Grande"] * 15 + ["Little Rio"] * 15 + ["Mill Creek"] * 15 + ["100% Run"] * 15
        rows = np.arange(60)
        pyogrio.raw.write(
            tmp_path / "named.gpkg",
            shapely.to_wkb([square(row % 30, row // 30) for row in rows]),
            [rows + 1, np.where(rows % 30, rows, 0), np.array(names, dtype=object)],
            ["id", "toid", "name"],
            geometry_type="Polygon",
            crs=CRS,
        )
        load(tmp_path / "named.gpkg")

    rows_once(build)


def found(client, text):
    matches = client.get(f"{NET}/search/", {"q": text}).json()
    return [(match["kind"], match["name"], match["reach_id"]) for match in matches]


@pytest.mark.postgis
def test_a_river_is_found_once_at_its_mouth_in_any_case_or_accent(named, client):
    both = [("river", "Río Grande", "1"), ("river", "Little Rio", "16")]
    assert found(client, "RIO") == found(client, " río") == both
    assert found(client, "mill  cr") == [("river", "Mill Creek", "31")]
    assert found(client, "%") == [("river", "100% Run", "46")]
    assert client.get(f"{NET}/search/?q=little").json()[0]["area_km2"] == pytest.approx(15)
    for nothing in ("_", "'; --", "\0", "", " ", "\u0301", "x" * 5000):
        assert found(client, nothing) == []
    assert client.get(f"{NET}/search/").status_code == 400


@pytest.mark.postgis
def test_an_id_comes_before_names_and_sites(named, client, tmp_path):
    rows = [("G1", "Old mill", *lonlat(3.5, 0.5)), ("1", "At sea", *lonlat(50, 50))]
    lines = ["id,name,lon,lat", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "sites.csv").write_text("\n".join(lines))
    load_sites("net", "gauges", tmp_path / "sites.csv")
    assert found(client, "1") == [
        ("reach", "Río Grande", "1"),
        ("river", "100% Run", "46"),
        ("site", "At sea", None),
        ("site", "Old mill", "4"),
    ]
    assert found(client, "7.0") == [("reach", "Río Grande", "7")]
    assert found(client, "MILL") == [("river", "Mill Creek", "31"), ("site", "Old mill", "4")]


@pytest.mark.postgis
def test_names_of_a_replaced_network_are_not_found(named, load, client):
    load(Sample({"A": []}, {"A": square(0, 0)}), mode="replace")
    assert found(client, "rio") == []


@pytest.mark.postgis
def test_a_point_outside_is_an_answer_but_a_bad_one_is_refused(load, client):
    load(Sample({"A": []}, {"A": square(0, 0)}))

    def locate(lon, lat):
        return client.get(f"{NET}/locate/", {"lon": lon, "lat": lat})

    assert locate(*lonlat(0.5, 0.5)).json() == {"reach_id": "A", "detail": None}
    outside = locate(*lonlat(6, 0.5))
    assert (outside.status_code, outside.json()["reach_id"]) == (200, None)
    assert "from the nearest catchment" in outside.json()["detail"]
    assert [locate(*point).status_code for point in ((10, 95), ("nan", 0), (10, ""))] == [400] * 3


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize(("seed", "base", "paths"), [(1, 2, "all"), (2, 3, "main")])
def test_pieces_tile_the_watershed_with_the_levels_of_their_depths(load, client, seed, base, paths):
    sample = random_sample(seed)
    load(sample, base=base)

    def depth(reach_id):
        return 1 + depth(sample.links[reach_id][0]) if sample.links[reach_id] else 0

    for reach_id in sample.ids:
        route = f"{NET}/reaches/{reach_id}"
        features = client.get(f"{route}/pieces/", {"paths": paths}).json()["features"]
        whole = client.get(f"{route}/watershed/", {"paths": paths}).json()
        assert len(features) == whole["properties"]["pieces"]
        members = []
        for feature in features:
            root, level, span = (feature["properties"][k] for k in ("reach_id", "level", "span"))
            assert feature["properties"]["depth"] == depth(root)
            if depth(root):
                assert span == base**level
                assert depth(root) % span == 0 != depth(root) % (span * base)
            above = sample.upstream(root, paths="main")
            own = [each for each in above if level is None or depth(each) < depth(root) + span]
            drawn = feature["geometry"] and in_crs(shape(feature["geometry"]))
            assert_same_land(drawn, sample.union(own))
            members += own
        assert sorted(members) == sorted(sample.upstream(reach_id, paths=paths))


@pytest.mark.parametrize("limit", ["MAX_PIECES", "MAX_VERTICES"])
def test_too_many_pieces_are_refused(named, client, monkeypatch, limit):
    monkeypatch.setattr(pieces, limit, 2)
    response = client.get(f"{NET}/reaches/2/pieces/")
    assert (response.status_code, response.json()["code"]) == (400, "too_many_pieces")
