"""The map in a real browser, against the API. Any console error or outside request fails a test."""

# ruff: noqa: F811
import csv
import io
import re
from urllib.parse import parse_qs, urlsplit

import pyogrio.raw
import pytest
import shapely
from shapely.geometry import shape

from tests.support.browser import PHONE, browser, leaves_loopback, open_page  # noqa: F401
from tests.support.map_page import MapPage
from tests.support.networks import Sample, lonlat, square
from tests.support.prebuilt import rows_once
from watershed.formats.exports.files import FORMATS
from watershed.formats.options import SiteOptions
from watershed.importers.sites.loading import load_sites
from watershed.serving.demo import write_demo

# The page is the same on both databases, so once is enough.
pytestmark = [pytest.mark.stack, pytest.mark.django_db(transaction=True)]
SMALL = {"viewport": {"width": 900, "height": 620}}
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def visit(open_page, live_server):
    return lambda address="", **options: MapPage(
        open_page(f"{live_server.url}/{address}", **(options or SMALL))
    )


@pytest.fixture
def api(client):
    return lambda route, network="demo": client.get(f"/api/v1/networks/{network}/{route}").json()


@pytest.fixture
def demo(load, tmp_path):
    def build():
        write_demo(tmp_path / "demo.gpkg")
        load(tmp_path / "demo.gpkg", name="demo")
        load_sites("demo", "gauges", tmp_path / "demo.gpkg", SiteOptions(layer="gauges"))

    rows_once(build)


@pytest.fixture
def valley(preload):
    """Three squares in a row, with no flowlines, that drain east."""
    links = {"top": ["a/b?"], "a/b?": [MARKUP], MARKUP: []}
    land = {name: square(at, 0) for at, name in enumerate(links)}
    preload(Sample(links, land, values={"<b>x</b>": dict.fromkeys(links, 2)}), name="valley")


def query_of(view):
    return {name: values[0] for name, values in parse_qs(urlsplit(view.page.url).query).items()}


def assert_shows(view, answer, source="watershed"):
    outline = shape(answer["geometry"])
    assert view.outline(source).equals_exact(outline, 0)
    assert view.rendered(source, outline.representative_point().coords[0])
    if source == "watershed":
        assert view.area == pytest.approx(answer["properties"]["area_km2"], rel=1e-3)


def main_river(api):
    """The middles of the main river's reaches, from its mouth up."""
    features = api("reaches/1/navigation/UM/")["features"]
    return [
        shape(each["geometry"]).interpolate(0.5, normalized=True).coords[0] for each in features
    ]


def test_a_click_its_panel_and_its_address(demo, visit, api, tmp_path):
    view = visit()
    assert len(view.rendered("rivers")) > 100
    place = main_river(api)[60]
    view.click(place)
    reach = query_of(view)["reach"]
    answer = api(f"reaches/{reach}/watershed/")
    assert_shows(view, answer)
    assert view.text("#title") == "Tamarack River"
    assert shape(answer["geometry"]).distance(shapely.Point(place)) < 0.005
    assert not view.rendered("watershed", main_river(api)[10])

    population = api(f"reaches/{reach}/totals/")["attributes"]["population"]["sum"]
    assert f"{population:,.0f}" in view.page.locator("tr", has_text="population").inner_text()
    sites = api(f"reaches/{reach}/sites/")["features"]
    listed = view.page.locator("#sites li span:first-child").all_text_contents()
    assert listed == [site["properties"]["name"] for site in sites] != []

    view.switch("Show the stitched pieces")
    pieces = view.data("pieces")["features"]
    assert len(pieces) == answer["properties"]["pieces"] > 1
    assert shapely.union_all([shape(piece["geometry"]) for piece in pieces]).equals(view.outline())
    colours = {(each["level"], each["colour"]) for each in view.rendered("pieces")}
    assert len(colours) == len({colour for _, colour in colours}) == len(dict(colours)) > 2
    levels = sorted({piece["properties"]["level"] for piece in pieces})
    assert view.page.locator("#legend li").all_inner_texts() == list(map(str, levels))

    view.switch("Trace the way downstream")
    way = [each["properties"]["reach_id"] for each in view.data("trace")["features"]]
    assert (way[0], way[-1], len(way)) == (reach, "1", api(f"reaches/{reach}/")["depth"] + 1)

    for name in ("geojson", "gpkg"):
        view.page.select_option("#format", name)
        with view.page.expect_download() as download:
            view.page.click("#download")
        assert download.value.suggested_filename == f"demo_{reach}_watershed.{name}"
        download.value.save_as(tmp_path / f"saved.{name}")
        (saved,) = pyogrio.raw.read(tmp_path / f"saved.{name}")[2]
        assert shapely.from_wkb(saved).equals(view.outline())
    assert view.page.locator("#format option").count() == len(FORMATS) + 1

    address, pixel = view.page.url.split("/", 3)[3], view.pixel(place)
    view.page.close()
    shared = visit(address)
    assert shared.rendered("pieces")
    assert shared.outline().equals_exact(shape(answer["geometry"]), 0)
    assert shared.rendered("trace")
    assert shared.pixel(place) == pytest.approx(pixel, abs=2)


def test_hovering_searching_and_clicking_off_the_rivers(demo, visit, api):
    view, river = visit(), main_river(api)
    page, areas = view.page, []
    for place in (river[15], river[60], river[110]):
        page.mouse.move(*view.pixel(place))
        view.settle()
        hovered = view.data("hover")["properties"]
        assert_shows(view, api(f"reaches/{hovered['reach_id']}/watershed/"), "hover")
        assert f"{hovered['area_km2']:,.0f}" in view.text("#tip")
        areas.append(hovered["area_km2"])
    assert areas[0] > areas[1] > areas[2] > 1000
    assert "reach" not in query_of(view)

    # While one answer is held up, no other is asked for; afterwards only the latest place is.
    held = []
    page.route("**/watershed/", lambda route: held.append(route) if not held else route.continue_())
    asked = []
    page.on("request", lambda request: "/watershed/" in request.url and asked.append(request.url))
    for place in (river[30], river[80], river[45], river[15]):
        page.mouse.move(*view.pixel(place))
    page.wait_for_timeout(200)
    assert len(asked) == 1
    held[0].continue_()
    view.settle()
    assert (len(asked), view.data("hover")["properties"]["area_km2"]) == (2, areas[0])

    page.mouse.click(880, 110)
    view.settle()
    assert re.search(r"Outside the network.*km from the nearest", view.text("#notice"), re.DOTALL)
    assert view.outline() is None
    assert view.outline("hover") is None

    view.search("fernford")
    assert view.text("#title") == "Fernford River"
    gauge = api("sites/gauges/G02/")["properties"]
    view.search("G02")
    page.wait_for_function("(name) => document.title.startsWith(name)", arg=gauge["name"])
    view.settle()
    assert_shows(view, api("sites/gauges/G02/watershed/"))
    lon, lat = (round(value + 0.02, 5) for value in river[60])
    for text in (f"{lat}, {lon}", "1", f"{lon} {lat}", "1", f"{lat}°N {-lon}°W"):
        view.search(text)
        route = "reaches/1/watershed/" if text == "1" else f"watershed/?lon={lon}&lat={lat}"
        assert_shows(view, api(route))
    page.go_back()
    view.settle()
    assert_shows(view, api("reaches/1/watershed/"))


def test_a_phone(valley, visit, api):
    view = visit(**PHONE)
    page = view.page
    page.touchscreen.tap(*view.pixel(lonlat(1.5, 0.8)))
    page.wait_for_selector("#answer")
    view.settle()
    assert_shows(view, api("reaches/a/b%3F/watershed/", "valley"))
    sheet = page.locator("#panel").bounding_box()
    assert (sheet["x"], sheet["width"]) == (0, 390)
    assert sheet["y"] > view.pixel(lonlat(1.5, 0))[1]
    assert not page.is_visible("#download")
    page.tap("#fold")
    page.select_option("#format", "totals")
    with page.expect_download() as download:
        page.tap("#download")
    (row,) = csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig")))
    assert float(row["<b>x</b>_sum"]) == 4
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_keyboard_alone_and_text_that_looks_like_markup(valley, load, visit, tmp_path):
    load(Sample({"far": []}, {"far": square(500, 0)}), name="yonder")
    (tmp_path / "sites.csv").write_text(
        "id,name,lon,lat\n1,<b>x</b>,{},{}".format(*lonlat(0.5, 0.5))
    )
    load_sites("valley", "dams", tmp_path / "sites.csv")
    view = visit("#13/{1}/{0}".format(*lonlat(1.6, 0.8)))
    page, keys = view.page, view.page.keyboard
    for _ in ("the network", "the search", "the map"):
        keys.press("Tab")
    assert page.is_visible("#crosshair")
    keys.press("ArrowRight")
    view.settle()
    keys.press("Enter")
    view.settle()
    assert (view.text("#title"), view.area) == (f"Reach {MARKUP}", 3)
    assert view.text("#totals tbody th") == view.text("#sites li span") == "<b>x</b>"
    keys.press("Escape")
    view.settle()
    assert view.outline() is None

    keys.press("/")
    keys.type("<b>")
    assert page.inner_text("#match-0").startswith("<b>x</b>")
    assert page.locator("b, img[src=x]").count() == 0
    keys.press("Enter")
    page.wait_for_selector("#answer")
    view.settle()
    assert (view.text("#title"), view.area) == ("<b>x</b>", 1)
    page.focus("#trace")
    keys.press("Space")
    view.settle()
    assert {each["reach_id"] for each in view.rendered("sketched-trace")} == {"top", "a/b?", MARKUP}

    page.select_option("#network", "yonder")
    view.settle()
    view.click(lonlat(500.5, 0.5))
    assert (query_of(view)["network"], view.text("#title")) == ("yonder", "Reach far")


def test_nothing_loaded_then_a_stale_address(open_page, live_server, load):
    page = open_page(f"{live_server.url}/?network=net&reach=gone", **SMALL)
    page.get_by_text("Nothing is loaded yet").wait_for()
    load(Sample({"A": []}, {"A": square(0, 0)}))
    page.get_by_text("has no reach “gone”").wait_for()
    assert MapPage(page).rendered("basins")
    assert not page.is_visible("#empty")


def test_closed_reads_lead_through_the_login_and_back(
    valley, open_page, live_server, settings, django_user_model
):
    settings.WATERSHED_PUBLIC_READS = False
    django_user_model.objects.create_user("reader", password="pass")
    page = open_page(f"{live_server.url}/?network=valley&reach=top", **SMALL)
    page.fill("[name=username]", "reader")
    page.fill("[name=password]", "pass")
    page.keyboard.press("Enter")
    page.wait_for_url(re.compile("reach=top#"))
    view = MapPage(page)
    assert view.area == 1
    assert view.rendered("catchments")

    page.context.clear_cookies()
    page.get_by_label("Trace the way downstream").click()
    page.get_by_role("link", name="Log in").wait_for()
    view.settle()
    page.close()
    open_page.faults[:] = [fault for fault in open_page.faults if "401" not in fault]


def test_a_base_map_lies_under_the_rivers_with_its_credit(valley, visit, settings):
    settings.WATERSHED_BASEMAP = "/static/map/icon.svg?{z}/{x}/{y}"
    settings.WATERSHED_BASEMAP_CREDIT = "© <b>Someone</b>"
    view = visit()
    layers = view.page.evaluate("watershed.map.getLayersOrder()")
    assert layers.index("basemap") < layers.index("rivers")
    asked = view.page.evaluate("performance.getEntriesByType('resource').map((each) => each.name)")
    assert any(re.search(r"icon\.svg\?\d+/\d+/\d+$", url) for url in asked)
    assert view.page.text_content(".maplibregl-ctrl-attrib-inner") == "© <b>Someone</b>"


def test_the_fixture_tells_loopback_from_other_hosts():
    near = ("http://127.0.0.1:8000/", "http://[::1]/", "blob:http://localhost/1", "data:,")
    far = ("https://tiles.invalid/", "http://localhost.invalid/", "wss://tiles.invalid/")
    assert [leaves_loopback(url) for url in (*near, *far)] == [False] * 4 + [True] * 3
