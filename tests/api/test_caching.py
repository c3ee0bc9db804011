import gzip

import pytest
from django.core.management import call_command

from tests.support.chain import write_chain
from tests.support.prebuilt import rows_once
from watershed.jobs import changes
from watershed.jobs.warming import warm
from watershed.runtime import cache

pytestmark = pytest.mark.django_db
REACH = "/api/v1/networks/chain/reaches/3/"
WATERSHED, TOTALS = REACH + "watershed/", REACH + "totals/"
GZIP = {"Accept-Encoding": "gzip, deflate, br"}


@pytest.fixture(autouse=True, params=["file", "redis"])
def load(db, request, settings, tmp_path):
    settings.WATERSHED_HOME = tmp_path
    if request.param == "redis":
        settings.REDIS_URL = request.getfixturevalue("redis_url")

    def load(mode, length=4, value=1):
        path = write_chain(tmp_path / "chain.geojson", length, value=value)
        changes.load("chain", [path], mode=mode)

    rows_once(lambda: load("create"))
    return load


def total(response):
    return response.json()["attributes"]["value"]["sum"]


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("address", [WATERSHED, TOTALS])
def test_a_hit_is_the_same_answer_in_one_query(client, address, django_assert_num_queries):
    miss = client.get(address)
    with django_assert_num_queries(1):
        hit = client.get(address)
    assert (miss.status_code, miss["X-Cache"], hit["X-Cache"]) == (200, "MISS", "HIT")
    assert hit.content == miss.content
    assert {**hit.headers, "X-Cache": "MISS"} == {**miss.headers}


@pytest.mark.postgis(cases=1)
def test_every_parameter_counts_and_their_order_does_not(client):
    client.get(TOTALS)
    stopped = client.get(TOTALS + "?paths=main&stop_at=1")
    assert (stopped["X-Cache"], total(stopped)) == ("MISS", 2)
    assert client.get(TOTALS + "?stop_at=1&paths=main")["X-Cache"] == "HIT"
    assert total(client.get(TOTALS + "?stop_at=2&paths=main")) == 1


@pytest.mark.parametrize("change", ["replace", "append", "delete and load"])
def test_no_answer_outlives_a_change(client, load, change):
    old = client.get(TOTALS)
    client.get(TOTALS, headers=GZIP)
    if change == "delete and load":
        call_command("delete", "chain")
        assert client.get(TOTALS).status_code == 404
    load("create" if change == "delete and load" else change, value=7)
    new = client.get(TOTALS, headers={"If-None-Match": old["ETag"]})
    assert (total(old), total(new)) == (3, 21)
    zipped = client.get(TOTALS, headers=GZIP)
    unzip = gzip.decompress if zipped.has_header("Content-Encoding") else bytes
    assert unzip(zipped.content) == new.content


def test_a_client_that_holds_the_answer_gets_304(client):
    etag = client.get(WATERSHED)["ETag"]
    for headers in ({"If-None-Match": etag}, {"If-None-Match": f'"x", {etag}', **GZIP}):
        response = client.get(WATERSHED, headers=headers)
        assert (response.status_code, response.content, response["ETag"]) == (304, b"", etag)
    assert client.get(TOTALS, headers={"If-None-Match": etag}).status_code == 200


def test_gzip_goes_only_to_those_who_accept_it(client):
    plain = client.get(WATERSHED)
    zipped = client.get(WATERSHED, headers=GZIP)
    assert (zipped["X-Cache"], zipped["Content-Encoding"]) == ("HIT", "gzip")
    assert gzip.decompress(zipped.content) == plain.content
    assert "Accept-Encoding" in zipped["Vary"]
    wanted = {"br, gzip;q=0.5": True, "gzip;q=0": False, "gzip; q=0.0, br": False, "br": False}
    for accepted, expected in wanted.items():
        response = client.get(WATERSHED, headers={"Accept-Encoding": accepted})
        assert response.has_header("Content-Encoding") == expected


@pytest.mark.postgis(cases=1)
def test_errors_are_not_kept(client):
    for address in (WATERSHED.replace("/3/", "/9/"), WATERSHED.replace("chain", "%00")) * 2:
        response = client.get(address, headers=GZIP)
        assert (response.status_code, response.has_header("ETag")) == (404, False)
    assert cache.size() == 0


def test_with_the_cache_off_every_answer_is_computed(client, settings):
    settings.WATERSHED_CACHE = False
    assert [client.get(WATERSHED)["X-Cache"] for _ in range(2)] == ["MISS", "MISS"]


@pytest.mark.postgis(cases=1)
def test_the_most_asked_answers_are_ready_after_a_change(client, settings, load):
    settings.WATERSHED_CACHE_WARM = 2
    for _ in range(3):
        client.get(TOTALS + "?stop_at=1")
        client.get(WATERSHED, headers=GZIP)
    client.get(TOTALS)
    load("replace", value=5)
    assert warm("chain") == 2
    warmed = client.get(TOTALS + "?stop_at=1")
    assert (warmed["X-Cache"], total(warmed)) == ("HIT", 10)
    assert client.get(WATERSHED, headers=GZIP)["X-Cache"] == "HIT"
    assert client.get(TOTALS)["X-Cache"] == "MISS"


def test_warming_passes_over_a_reach_that_is_gone(client, load):
    client.get(WATERSHED)
    load("replace", length=2)
    assert warm("chain") == 0
    assert client.get(WATERSHED).status_code == 404
