"""The admin's basins, reaches and level catchments, held to a plain walk."""

import re

import pytest
import shapely
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.admin import ROOT, facts_of, links_of, text_of
from tests.support.networks import Sample, assert_same_land, in_crs, random_sample, square
from tests.support.prebuilt import rows_once
from watershed.admin import paging, shapes
from watershed.jobs import changes
from watershed.models import Reach

MODELS = ("basin", "reach", "levelcatchment")


@pytest.fixture
def sample(load, monkeypatch):
    """A network with retired rows, whose live keys lie on both sides of another network's."""
    monkeypatch.setattr(paging, "PAGE", 7)

    def build():
        sample = random_sample(3, 60, outlets=0.12)
        load(Sample({"gone": []}, {"gone": square(30, 30)}))
        load(sample, mode="replace")
        load(Sample({"1": [], "foreign": []}), "other")
        load(Sample({"<b>x</b>/é": []}, {"<b>x</b>/é": square(20, 20)}), mode="append")
        sample.links["<b>x</b>/é"], sample.catchments["<b>x</b>/é"] = [], square(20, 20)
        return sample

    return rows_once(build)


def ids_in(response):
    return [next(iter(links_of(row[0]))) for row in response.context["table"].rows]


def walk(client, address, button="Next"):
    """Press a button until it is gone; return the ids on each page, and the last address."""
    pages, path = [], address.partition("?")[0]
    while True:
        response = client.get(address)
        pages.append(ids_in(response))
        if button not in (links := links_of(response.text)):
            return pages, address
        address = path + links[button]


def every_id(client, address):
    return sorted(reach_id for page in walk(client, address)[0] for reach_id in page)


def page_of(client, model, reach_id, network="net"):
    return client.get(f"{ROOT}/{model}/find/", {"network": network, "reach": reach_id}, follow=True)


def drawn(client, page, role):
    features = client.get(page.context["map"]["shapes"]).json()["features"]
    found = [each["geometry"] for each in features if each["properties"]["role"] == role]
    return [shapely.geometry.shape(geometry) for geometry in found]


def land(client, page, *roles):
    parts = [shape for role in roles for shape in drawn(client, page, role)]
    return in_crs(shapely.union_all(parts)) if parts else None


@pytest.mark.postgis
@pytest.mark.parametrize("model", MODELS)
def test_pages_hold_each_live_row_once_in_either_direction(admin_client, sample, model):
    pages, last = walk(admin_client, f"{ROOT}/{model}/?network=net")
    expected = [each for each, links in sample.links.items() if model != "basin" or not links]
    assert len(pages) > 1
    assert sorted(each for page in pages for each in page) == sorted(expected)
    assert walk(admin_client, last, "Previous")[0] == pages[::-1]


@pytest.mark.postgis
def test_search_takes_any_spelling_and_points_to_other_networks(admin_client, sample):
    def search(sought):
        return admin_client.get(f"{ROOT}/reach/", {"network": "net", "q": sought})

    assert ids_in(search(" 7.0 ")) == ["7"]
    assert ids_in(search("<b>x</b>/é")) == ["<b>x</b>/é"]
    assert ids_in(search("gone")) == ids_in(search("\0")) == ids_in(search("%")) == []
    assert "other has it." in text_of(search("foreign"))
    for model in MODELS:
        page = page_of(admin_client, model, "<b>x</b>/é")
        assert "<b>x</b>/é" in text_of(page) and "<b>x" not in page.text
        for odd in ("x", "-1", "9" * 30, "²"):
            assert admin_client.get(f"{ROOT}/{model}/?after={odd}&before={odd}").status_code == 200
            assert admin_client.get(f"{ROOT}/{model}/{odd}/change/").status_code == 302
            assert admin_client.get(f"{ROOT}/{model}/{odd}/shapes/").status_code == 404
    assert "nothing to draw" in text_of(page_of(admin_client, "reach", "foreign", "other"))


def test_links_and_shapes_match_a_plain_walk(admin_client, sample):
    client = admin_client
    splits = [each for each, links in sample.links.items() if links[1:]]
    for reach_id in [*sample.ids[:30:3], splits[0], sample.links[splits[0]][1]]:
        page, links = page_of(client, "reach", reach_id), sample.links[reach_id]
        facts, main = facts_of(page), sample.upstream(reach_id, paths="main")
        assert list(facts["Downstream"]) == links[:1]
        assert set(facts.get("Also branches into", ())) == set(links[1:])
        for term, part in (("Upstream", slice(1)), ("Also fed by a branch of", slice(1, None))):
            above = {each for each, to in sample.links.items() if reach_id in to[part]}
            assert set(facts.get(term, ())) == above
        assert every_id(client, *facts["Reaches by main paths"].values()) == sorted(main)
        assert_same_land(land(client, page, "area"), sample.union(sample.upstream(reach_id)))
        assert_same_land(land(client, page, "own"), sample.catchments.get(reach_id))

        ((count, tiling),) = facts["Pieces that tile them"].items()
        assert len(every_id(client, tiling)) == int(count)
        piece = page_of(client, "levelcatchment", reach_id)
        assert_same_land(land(client, piece, "own", "area"), sample.union(main))
        if links and (own := land(client, piece, "own")):
            (outer,) = facts_of(piece)["Lies within"].values()
            assert land(client, client.get(outer), "own").buffer(0.1).contains(own)

    outlet = sample.ids[0]
    basin = page_of(client, "basin", max(whole := sample.upstream(outlet, paths="main")))
    assert list(facts_of(basin)["Outlet"]) == [outlet]
    assert_same_land(land(client, basin, "area"), sample.union(whole))


@pytest.mark.postgis
def test_an_old_address_leads_to_the_live_reach_and_nothing_can_be_edited(admin_client, sample):
    old = page_of(admin_client, "reach", "7").request["PATH_INFO"]
    changes.reindex("net")
    page = admin_client.get(old, follow=True)
    assert page.context["title"] == "Reach 7" and page.request["PATH_INFO"] != old
    retired = Reach.objects.get(reach_id="gone")
    assert "has no reach “gone”" in text_of(
        admin_client.get(f"{ROOT}/reach/{retired.key}/change/", follow=True)
    )
    for model in MODELS:
        for address in ("add/", f"{retired.key}/delete/"):
            assert admin_client.post(f"{ROOT}/{model}/{address}").status_code == 404


@pytest.mark.postgis
def test_no_page_counts_scans_or_sorts_the_index_or_reads_its_shapes(admin_client, sample):
    middle = Reach.objects.filter(depth=2, reach_id__in=sample.ids).order_by("pk")[0]
    with CaptureQueriesContext(connection) as queries:
        for model in MODELS:
            for query in (
                "",
                "q=7",
                f"above={middle}",
                f"after={middle.pk}",
                f"before={middle.pk}",
            ):
                text_of(admin_client.get(f"{ROOT}/{model}/?network=net&{query}"))
            text_of(page_of(admin_client, model, middle.reach_id))
        for address in (
            "/admin/",
            f"{ROOT}/network/",
            f"{ROOT}/network/{middle.network_id}/change/",
        ):
            text_of(admin_client.get(address))
    large = "watershed_(reach|basin|levelcatchment|minorlink)"
    statements = {q["sql"]: q.get("parameters") for q in queries if re.search(large, q["sql"])}
    assert len(statements) > 20
    with connection.cursor() as cursor:
        postgres = connection.vendor == "postgresql"
        if postgres:  # On so few rows it would rather scan; now it does only where it must.
            cursor.execute("SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off")
        for statement, parameters in statements.items():
            assert not re.search(r'COUNT\(|"(catchment|flowline|geometry|arcs)"', statement)
            cursor.execute(f"EXPLAIN {'' if postgres else 'QUERY PLAN'} {statement}", parameters)
            plan = "\n".join(row[-1] for row in cursor.fetchall())
            assert not re.search(f"(SCAN|Seq Scan on) {large}|TEMP B-TREE|Sort", plan), statement


@pytest.mark.postgis
def test_a_drawing_stays_whole_at_the_antimeridian_and_small_when_huge(
    admin_client, load, tmp_path
):
    sides = {"1": shapely.box(179, 0, 180, 1), "2": shapely.box(-180, 0, -179, 1)}
    load(Sample({"1": ["2"], "2": []}, sides).write(tmp_path / "a.gpkg", "EPSG:4326"))
    for model in MODELS:
        settings = page_of(admin_client, model, "2").context["map"]
        assert admin_client.get(settings["shapes"]).json()["bbox"] == pytest.approx(
            [179, 0, 181, 1]
        )
        assert settings["bounds"] == pytest.approx([179, 0, 181, 1])
    disc = shapely.Point(0, 0).buffer(1, quad_segs=shapes.MAX_VERTICES)
    thinned = shapely.from_geojson(shapes.as_geojson({"area": [disc]}, wraps=False))
    assert shapely.get_num_coordinates(thinned) < 1000
    assert thinned.area == pytest.approx(disc.area, rel=1e-3)
