"""The admin in Chromium, on PostGIS, Redis and a worker."""

import json

import pytest

from tests.support.admin import ROOT, drawn_layers, log_in, upload
from tests.support.browser import browser, open_page  # noqa: F401
from tests.support.chain import write_chain
from tests.support.http import get
from tests.support.servers import every_answer, running_stack

pytestmark = pytest.mark.stack
PASSWORD = "only for this test"


@pytest.fixture(scope="module")
def stack(migrated_cluster):
    env = {"DJANGO_SUPERUSER_PASSWORD": PASSWORD, "WATERSHED_MAX_UPLOAD_MB": "4"}
    with running_stack(migrated_cluster, workers=1, beat=False, env=env) as stack:
        stack.run("createsuperuser", "--no-input", "--username=root", "--email=", "--skip-checks")
        yield stack


@pytest.fixture
def page(stack, open_page):  # noqa: F811
    page = open_page(f"{stack.url}/admin/")
    log_in(page, "root", PASSWORD)
    return page


def outcome(page):
    page.wait_for_selector("#status :is(.succeeded, .failed, .cancelled)", timeout=180_000)
    page.wait_for_load_state()
    return page.inner_text("#status")


def test_new_hope_uploaded_in_the_admin_answers_as_load_does(stack, page, data):
    path = data / "new-hope/new_hope.gpkg"
    upload(page, path)
    assert outcome(page) == "Succeeded"
    report = json.loads(stack.run("load", "loaded", path, "--json"))
    assert page.inner_text("#report dd >> nth=0") == str(report["reaches"]) == "746"
    shown = page.locator("#warnings .code").all_inner_texts()
    assert shown == [warning["code"] for warning in report["warnings"]]
    for command, (uploaded, loaded) in every_answer(stack, "new_hope", "loaded").items():
        assert len(loaded) > 100_000
        same = uploaded.replace('"new_hope"', '"loaded"') == loaded
        assert same, f"`{command} --all` differs."


def test_columns_are_chosen_without_a_new_upload_and_the_maps_draw(stack, page, tmp_path):
    path = write_chain(tmp_path / "odd rivers.geojson", 5)
    path.write_text(path.read_text().replace('"id"', '"<b>x</b>"').replace('"toid"', '"flows to"'))
    upload(page, path)
    assert outcome(page) == "Failed"
    page.get_by_label("Id column").select_option(label="<b>x</b>")
    page.get_by_label("Downstream column").select_option(label="flows to")
    with page.expect_navigation():
        page.get_by_role("button", name="Retry").click()
    assert outcome(page) == "Succeeded"
    answer = get(f"{stack.url}/api/v1/networks/odd_rivers/reaches/4/watershed/").json()
    assert answer["properties"]["reach_count"] == 4

    page.get_by_role("link", name="See the network").click()
    assert {"basins", "catchments"} <= drawn_layers(page)
    page.click("#map")
    page.get_by_role("heading", name="Reach 3").wait_for()
    assert {"area-fill", "own-fill"} <= drawn_layers(page)
    page.get_by_role("link", name="Level catchment", exact=True).click()
    page.get_by_role("heading", name="Level catchment of 3").wait_for()
    assert {"area-fill", "own-fill"} <= drawn_layers(page)
    page.goto(f"{stack.url}{ROOT}/basin/find/?network=odd_rivers&reach=3")
    assert "area-fill" in drawn_layers(page)


def test_a_refused_form_keeps_its_files_and_a_waiting_job_can_be_cancelled(stack, page, tmp_path):
    (tmp_path / "large.csv").write_bytes(bytes(5 * 2**20))
    upload(page, tmp_path / "large.csv", name="two words")
    page.get_by_text("an upload may have 4 MB").wait_for()
    page.get_by_label("Files", exact=True).set_input_files(write_chain(tmp_path / "a.geojson", 2))
    page.get_by_role("button", name="Import").click()
    page.get_by_text("A network's name has").wait_for()
    page.get_by_label("Name", exact=True).fill("two-words")
    for worker in stack.workers:
        worker.pause()
    try:
        page.get_by_role("button", name="Import").click()
        page.get_by_role("button", name="Cancel the job").click()
        assert outcome(page) == "Cancelled"
        with page.expect_navigation():
            page.get_by_role("button", name="Retry").click()
        assert page.inner_text("#status") == "Queued"
    finally:
        for worker in stack.workers:
            worker.resume()
    assert outcome(page) == "Succeeded"

    page.get_by_role("link", name="See the network").click()
    drawn_layers(page)
    page.get_by_role("link", name="Add or replace").click()
    page.wait_for_load_state()
    page.get_by_label("Files", exact=True).set_input_files(write_chain(tmp_path / "b.geojson", 3))
    page.get_by_label("Replace a network").check()
    assert page.get_by_label("Name", exact=True).is_hidden()
    page.get_by_role("button", name="Import").click()
    assert outcome(page) == "Succeeded"
    assert get(f"{stack.url}/api/v1/networks/two-words/").json()["reaches"] == 3
