"""Uploads and the other routes that submit and follow jobs."""

import json
import uuid

import numpy as np
import pyogrio.raw
import pytest
import shapely
from django.core.files.base import ContentFile
from django.test import Client

from tests.support.chain import write_chain
from tests.support.jobs import run_jobs, upload
from tests.support.networks import CRS, Sample, km, square
from watershed.formats.exports.files import FORMATS
from watershed.jobs.options import RESULT_FORMATS
from watershed.models import Job

pytestmark = pytest.mark.postgis
NET = "/api/v1/networks/net/"
POINTS = b"label,lon,lat\nupper,0.015,45.005\nsea,-30,10\nlower,0.035,45.005\n"


@pytest.fixture
def chain(tmp_path):
    return write_chain(tmp_path / "chain.geojson", 3)


@pytest.fixture
def run(admin_client):
    """POST, run the job, and return it."""

    def run(address, **form):
        response = admin_client.post(address, form)
        assert response.status_code == 202, response.content
        assert (response.json()["status"], response.json()["url"]) == (
            "queued",
            response["Location"],
        )
        run_jobs()
        return admin_client.get(response["Location"]).json()

    return run


def totals(client, reach):
    return client.get(f"{NET}reaches/{reach}/totals/").json()


def test_a_network_is_imported_appended_to_reindexed_and_deleted(run, admin_client, chain):
    job = run(f"{NET}imports/", file=upload(chain), attribute=["value"], base=3)
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    assert (job["files"], job["options"]) == ([chain.name], {"attribute": ["value"], "base": 3})
    assert totals(admin_client, 3)["attributes"]["value"]["sum"] == 3

    more = [ContentFile(f"id,toid\n{n},1\n".encode(), "more.csv") for n in (8, 9)]
    assert run(f"{NET}imports/", file=more, append="true")["report"]["reaches"] == 5
    assert run(f"{NET}reindex/", base=4)["status"] == "succeeded"
    assert admin_client.get(NET).json()["base"] == 4
    assert run(f"{NET}verify/")["report"]["reaches_checked"] == 5

    assert admin_client.delete(NET).status_code == 202
    run_jobs()
    assert admin_client.get(NET).status_code == 404
    kinds = [job["kind"] for job in admin_client.get("/api/v1/jobs/?network=net&limit=3").json()]
    assert kinds == ["delete", "verify", "reindex"]


def test_a_retry_keeps_the_options_that_it_does_not_name(run):
    odd = ContentFile(b"Bach,Ziel\n1,2\n2,\n", "odd.csv")
    job = run(f"{NET}imports/", file=odd, dry_run="true", attribute="Absent")
    assert job["error"]["columns"] == ["Bach", "Ziel"]
    job = run(f"{job['url']}retry/", id_field="Bach", downstream_field="Ziel", attribute="")
    assert job["options"] == {"dry_run": True, "id_field": "Bach", "downstream_field": "Ziel"}
    assert job["report"]["reaches"] == 2


def test_a_job_is_cancelled_and_retried(admin_client, run, chain):
    url = admin_client.post(f"{NET}imports/", {"file": upload(chain)})["Location"]
    assert admin_client.post(f"{url}retry/").status_code == 409
    assert admin_client.get(f"{url}result/").status_code == 409
    assert admin_client.post(f"{url}cancel/").json()["status"] == "cancelled"
    run_jobs()
    assert admin_client.get(NET).status_code == 404
    assert run(f"{url}retry/")["status"] == "succeeded"
    assert admin_client.post(f"{url}cancel/").status_code == 409
    assert admin_client.get(f"{url}result/").status_code == 404


@pytest.mark.parametrize(
    ("address", "form", "status", "message"),
    [
        (f"{NET}imports/", {}, 409, "exists"),
        (f"{NET}imports/", {"file": []}, 400, "file"),
        (f"{NET}imports/", {"file": "/some/path.gpkg"}, 400, "not a file"),
        (f"{NET}imports/", {"replace": 1, "dryrun": 1}, 400, "no field 'dryrun'"),
        (f"{NET}imports/?dry_run=1", {"replace": 1}, 400, "body"),
        (f"{NET}imports/", {"replace": "perhaps"}, 400, "boolean"),
        (f"{NET}imports/", {"replace": 1, "stream_km2": "nan"}, 400, "stream_km2"),
        (f"{NET}imports/", {"replace": 1, "base": 10**8}, 400, "base"),
        (f"{NET}imports/", {"replace": 1, "layer": "a\0"}, 400, "layer"),
        ("/api/v1/networks/a%00b/imports/", {}, 400, "name"),
        ("/api/v1/networks/absent/batches/", {}, 404, "no network"),
        (f"{NET}batches/", {"format": "pdf"}, 400, "format"),
        (f"{NET}sites/", {}, 400, "source"),
        (f"{NET}sites/", {"source": "a b"}, 400, "cannot name"),
        (f"{NET}attributes/", {"missing": "none"}, 400, "numbers"),
        (f"/api/v1/jobs/{uuid.UUID(int=1)}/cancel/", {}, 404, "no job"),
    ],
)
def test_a_bad_request_is_refused_and_queues_nothing(
    admin_client, preload, chain, address, form, status, message
):
    preload(chain)
    response = admin_client.post(address, {"file": upload(chain), **form})
    assert (response.status_code, message in response.json()["detail"]) == (status, True)
    assert not Job.objects.exists()


def test_anyone_may_follow_a_job_but_only_staff_list_them(run, client, chain):
    job = run(f"{NET}imports/", file=upload(chain))
    assert client.get(job["url"]).json() == job
    assert client.get("/api/v1/jobs/").status_code == 401


@pytest.mark.parametrize("part", ["imports", "sites"])
def test_a_session_cannot_upload_without_its_csrf_token(admin_user, chain, part):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(admin_user)
    assert browser.post(f"{NET}{part}/", {"file": upload(chain)}).status_code == 403


def test_a_batch_gives_what_the_command_gives(run, client, preload, command, chain, tmp_path):
    preload(chain)
    (path := tmp_path / "points.csv").write_bytes(POINTS)
    job = run(f"{NET}batches/", file=upload(path))
    assert (job["report"]["rows"], job["report"]["failed"]) == (3, 1)
    response = client.get(job["result"], headers={"Accept": "application/geo+json"})
    assert "watersheds.geojson" in response["Content-Disposition"]
    result = json.loads(response.getvalue())
    assert [row["properties"].get("reach_count") for row in result["features"]] == [1, None, 3]
    assert result == json.loads(command("delineate", "net", "--points", path))

    job = run(f"{NET}batches/", file=upload(path), format="csv", merge=1, stop_at=1)
    assert len(client.get(job["result"]).getvalue().splitlines()) == 2
    assert tuple(FORMATS) == RESULT_FORMATS


def test_a_batch_past_the_limit_fails(run, preload, chain, settings):
    preload(chain)
    settings.WATERSHED_MAX_BATCH_ROWS = 2
    job = run(f"{NET}batches/", file=ContentFile(POINTS, "points.csv"))
    assert (job["error"]["code"], job["result"]) == ("too_large", None)


def test_a_table_of_attributes_is_joined(run, client, preload, chain):
    preload(chain)
    table = ContentFile(b"Bach,rain\n1,5\n2,-1\n3,7\n", "rain.csv")
    job = run(f"{NET}attributes/", file=table, id_field="Bach", missing="-1")
    assert (job["report"]["attributes"], job["report"]["matched"]) == (["rain"], 3)
    rain = totals(client, 3)["attributes"]["rain"]
    assert (rain["sum"], rain["missing"]) == (12, 1)


def test_sites_are_loaded_from_the_parts_of_a_shapefile(run, client, preload, chain, tmp_path):
    preload(chain)
    points = shapely.to_wkb(shapely.points([(0.015, 45.005), (0.035, 45.005)]))
    about = {"geometry_type": "Point", "crs": "EPSG:4326"}
    pyogrio.raw.write(tmp_path / "g.shp", points, [np.array([1, 2])], ["id"], **about)
    parts = [upload(path) for path in sorted(tmp_path.glob("g.*"))]
    assert run(f"{NET}sites/", file=parts, source="gauges")["report"]["on_network"] == 2
    assert client.get(f"{NET}sites/gauges/2/").json()["properties"]["reach_id"] == "3"
    assert [source["count"] for source in client.get(f"{NET}sites/").json()] == [2]

    two = [ContentFile(POINTS, name) for name in ("a.csv", "b.csv")]
    assert run(f"{NET}sites/", file=two, source="dams")["error"]["code"] == "several_files"


def ascii_grid(value):
    """A grid of 100 m cells over the first two squares."""
    x, y = km(0, 0)
    head = f"ncols 20\nnrows 10\nxllcorner {x}\nyllcorner {y}\ncellsize 100\nNODATA_value -9\n"
    return ContentFile((head + (f"{value} " * 20 + "\n") * 10).encode(), "grid.asc")


def test_rasters_become_an_attribute_and_a_grid(run, client, load):
    pytest.importorskip("rasterio")
    load(Sample({"a": ["b"], "b": []}, {"a": square(0, 0), "b": square(1, 0)}))
    assert run(f"{NET}attributes/", file=ascii_grid(7), name="rain", crs=CRS)["error"] is None
    assert totals(client, "b")["attributes"]["rain"]["mean"] == pytest.approx(7)
    job = run(f"{NET}attributes/", file=ascii_grid(7), id_field="id")
    assert "does not apply" in job["error"]["detail"]
    assert run(f"{NET}grid/", file=ascii_grid(1), d8="esri", crs=CRS)["error"] is None
    assert client.get(NET).json()["has_grid"]
