"""Starting, following and retrying jobs in the admin, and who may."""

import json
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely
from django.contrib.admin import site
from django.contrib.auth.models import Permission, User
from django.core.files.base import ContentFile
from django.urls import reverse
from django_celery_beat.models import IntervalSchedule, PeriodicTask
from rest_framework.authtoken.models import Token

from tests.support.admin import ROOT, links_of, text_of
from tests.support.chain import write_chain
from tests.support.jobs import run_jobs, upload
from tests.support.networks import CRS, square
from watershed.admin.schedules import TASKS
from watershed.models import Job, Network, SiteSource, WatchedFolder
from watershed.queries.snapshot import open_network

pytestmark = pytest.mark.django_db
IMPORT = f"{ROOT}/network/add/"
SCHEDULES = "/admin/django_celery_beat/periodictask/"
TOKENS = "/admin/authtoken/tokenproxy/"


def csv(text, name="table.csv"):
    return ContentFile(text.encode(), name=name)


def finish(client, address, **fields):
    """Submit a form, run its job, and return the job's page."""
    response = client.post(address, fields)
    assert response.status_code == 302, text_of(response)
    run_jobs()
    return client.get(response["Location"])


@pytest.fixture
def net(preload, tmp_path):
    """The address of a network of three reaches."""
    return f"{ROOT}/network/{preload(write_chain(tmp_path / 'chain.geojson', 3)).network}"


@pytest.fixture
def staff(client):
    def staff(*codenames):
        user = User.objects.create_user("clerk", is_staff=True)
        user.user_permissions.set(Permission.objects.filter(codename__in=codenames))
        client.force_login(user)
        return client

    return staff


@pytest.mark.parametrize("zipped", [False, True])
def test_a_shapefile_is_imported_from_its_parts_or_a_zip(admin_client, tmp_path, zipped):
    shapes = shapely.to_wkb([square(0, 0), square(1, 0)])
    columns = [np.array([1, 2]), np.array([2, 0])]
    path = tmp_path / "land.shp"
    pyogrio.raw.write(path, shapes, columns, ["id", "toid"], geometry_type="Polygon", crs=CRS)
    parts = sorted(tmp_path.glob("land.*"))
    if zipped:
        with zipfile.ZipFile(tmp_path / "land.zip", "w") as archive:
            for part in parts:
                archive.write(part, part.name)
        parts = [tmp_path / "land.zip"]
    page = finish(admin_client, IMPORT, file=list(map(upload, parts)), mode="create", network="a")
    assert "Reaches 2 Catchments 2" in text_of(page)
    assert links_of(page.text)["Open the map"] == "/?network=a"
    answer = admin_client.get("/api/v1/networks/a/reaches/2/watershed/").json()
    assert answer["properties"]["area_km2"] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(
    ("fields", "reaches"),
    [({"mode": "append"}, 5), ({"mode": "replace"}, 2), ({"mode": "replace", "dry_run": "on"}, 3)],
)
def test_append_replace_and_trial_run(admin_client, net, fields, reaches):
    page = finish(admin_client, IMPORT, file=csv("id,toid\na,b\nb,\n"), existing="net", **fields)
    assert "Succeeded" in text_of(page)
    assert ("nothing was kept" in page.text) == ("dry_run" in fields)
    assert open_network("net").summary["reaches"] == reaches


@pytest.mark.postgis
@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"network": "net"}, "net exists. Choose another name"),
        ({"network": "two words"}, "A network's name has"),
        ({"network": ""}, "A network's name has"),
        ({"network": "a\0"}, "Null characters"),
        ({"mode": "replace"}, "Choose the network"),
        ({"crs": "nonsense"}, "nonsense"),
        ({"base": "1"}, "Base of the levels:"),
        ({"stream_km2": "nan"}, "Enter a number"),
        ({"file": []}, "Files: This field is required"),
    ],
)
def test_a_bad_form_says_why_and_starts_nothing(admin_client, net, fields, told):
    sound = {"file": csv("id,toid\n1,\n"), "mode": "create", "network": "new"}
    assert told in text_of(admin_client.post(IMPORT, sound | fields))
    assert not Job.objects.exists()


def test_unknown_columns_are_offered_and_a_wrong_choice_can_be_mended(admin_client):
    table = csv("<b>x</b>,flows into,=1+1\na,b,1\nb,,2\n")
    page = finish(admin_client, IMPORT, file=table, mode="create", network="odd", base=3)
    form, address = page.context["form"], page.request["PATH_INFO"]
    assert [field.name for field in form.shown] == ["id_field", "downstream_field"]
    offered = [value for value, _ in form.fields["id_field"].choices]
    assert offered == ["", "<b>x</b>", "flows into", "=1+1"]
    assert "<b>x</b>" not in page.text and "--id-field" not in page.text
    assert form["base"].value() == 3

    choice = {"id_field": "<b>x</b>", "downstream_field": "flows into", "base": 3}
    assert "There is no column rain" in text_of(
        finish(admin_client, address, **choice, attribute="rain")
    )
    assert "Succeeded" in text_of(finish(admin_client, address, **choice))
    assert (open_network("odd").summary["basins"], open_network("odd").base) == (1, 3)
    assert "cannot be retried" in text_of(admin_client.post(address, choice, follow=True))
    assert Job.objects.count() == 1


def test_a_job_is_cancelled_and_retried(admin_client, net):
    address = admin_client.post(f"{net}/start/reindex/", {"base": 4})["Location"]
    cancel = address.replace("change", "cancel")
    assert admin_client.get(cancel).status_code == 405
    assert "was cancelled" in text_of(finish(admin_client, cancel))
    assert open_network("net").base == 2
    assert "Succeeded" in text_of(finish(admin_client, address, base=4))
    assert open_network("net").base == 4
    assert "has succeeded already" in text_of(admin_client.post(cancel, follow=True))


@pytest.mark.postgis
def test_attributes_sites_a_batch_and_a_verification(admin_client, net):
    client, start = admin_client, f"{net}/start"
    page = finish(client, f"{start}/attributes/", file=csv("id,<b>x</b>\n1,5\n2,6\n<i>9,7\n"))
    assert "<i>9" in [example for row in page.context["warnings"] for example in row["examples"]]
    assert "<i>9" in text_of(page)
    totals = client.get("/api/v1/networks/net/reaches/3/totals/").json()
    assert totals["attributes"]["<b>x</b>"]["sum"] == 11
    assert "<b>x</b>" in text_of(client.get(f"{net}/change/"))

    points = "id,name,lon,lat\ng1,<b>x</b>,0.015,45.005\ng2,=1+1,0.025,45.005\n"
    finish(client, f"{start}/sites/", file=csv(points), source="gauges")
    sites = links_of(client.get(f"{net}/change/").text)["gauges"]
    assert "g1 <b>x</b> 1 " in text_of(client.get(sites))
    assert "g2 =1+1 2 " in (found := text_of(client.get(sites, {"q": "g2"}))) and "g1" not in found
    client.post(sites)
    assert not SiteSource.objects.exists()

    page = finish(client, f"{start}/batch/", file=csv(points))
    (download,) = (to for text, to in links_of(page.text).items() if text.startswith("Download"))
    features = json.loads(client.get(download).getvalue())["features"]
    assert [feature["properties"]["reach_count"] for feature in features] == [1, 2]

    network = Network.objects.get()
    page = finish(client, f"{ROOT}/network/", action="verify", _selected_action=network.pk)
    assert "is right. Report" in text_of(page) and "Reaches checked 3" in text_of(page)


def test_a_grid_and_a_raster_are_added(admin_client, net):
    pytest.importorskip("rasterio")

    def grid(value):
        head = "ncols 6\nnrows 2\nxllcorner 0.01\nyllcorner 45\ncellsize 0.005\n"
        return csv(head + (f"{value} " * 6 + "\n") * 2, "grid.asc")

    finish(admin_client, f"{net}/start/attributes/", file=grid(7), name="rain", crs="EPSG:4326")
    totals = admin_client.get("/api/v1/networks/net/reaches/3/totals/").json()
    assert totals["attributes"]["rain"]["mean"] == pytest.approx(7)
    finish(admin_client, f"{net}/start/grid/", file=grid(1), d8="esri", crs="EPSG:4326")
    assert admin_client.get("/api/v1/networks/net/").json()["has_grid"]
    assert "Flow-direction grid" in text_of(admin_client.get(f"{net}/change/"))


@pytest.mark.postgis
def test_deleting_asks_first_and_reads_no_reach(admin_client, net, django_assert_max_num_queries):
    with django_assert_max_num_queries(8) as queries:
        assert "Reaches 3" in text_of(admin_client.get(f"{net}/delete/"))
    assert not any("watershed_reach" in query["sql"] for query in queries)
    assert not Job.objects.exists()
    assert "The network net was deleted" in text_of(finish(admin_client, f"{net}/delete/"))
    assert not Network.objects.exists()
    assert "no such network" in text_of(admin_client.get(f"{net}/change/", follow=True))


@pytest.mark.postgis
def test_staff_who_may_only_view_change_nothing(admin_client, net, staff, tmp_path):
    client, start = admin_client, f"{net}/start"
    finish(client, f"{start}/sites/", file=csv("id,lon,lat\ng,0.015,45.005\n"), source="gauges")
    failed = finish(client, IMPORT, file=csv("a,b\n1,2\n"), mode="create", network="odd")
    queued = client.post(f"{start}/reindex/")["Location"]
    folder = WatchedFolder.objects.create(network="w", path=str(tmp_path), quiet_seconds=0)

    def state():
        models = (Job, Network, SiteSource, WatchedFolder, PeriodicTask, Token)
        return [list(model.objects.order_by("pk").values()) for model in models]

    before = state()
    views = Permission.objects.filter(codename__startswith="view_")
    client = staff(*views.values_list("codename", flat=True))
    for address in (
        IMPORT,
        f"{net}/delete/",
        *(f"{start}/{kind}/" for kind in ("reindex", "verify", "attributes", "sites", "grid")),
        f"{start}/batch/",
        failed.request["PATH_INFO"],
        queued.replace("change", "cancel"),
        f"{ROOT}/sitesource/{SiteSource.objects.get().pk}/change/",
        f"{ROOT}/watchedfolder/add/",
        f"{SCHEDULES}add/",
        f"{TOKENS}add/",
    ):
        assert client.post(address).status_code == 403, address
    schedules = list(PeriodicTask.objects.values_list("pk", flat=True))
    for address, rows, actions in (
        (f"{ROOT}/network/", [Network.objects.get().pk], ("reindex", "verify")),
        (f"{ROOT}/watchedfolder/", [folder.pk], ("check_now",)),
        (SCHEDULES, schedules, ("run_now", "enable_tasks", "disable_tasks")),
    ):
        for action in (*actions, "delete_selected"):
            client.post(address, {"action": action, "_selected_action": rows, "post": "yes"})
    assert state() == before
    assert not {"Delete", "Re-index"} & links_of(client.get(f"{net}/change/").text).keys()
    assert "Import a network" not in text_of(client.get("/admin/"))


def test_staff_with_no_permission_see_nothing(net, staff):
    client = staff()
    assert "no permissions yet" in text_of(client.get("/admin/"))
    for model in ("network", "job", "basin", "reach", "levelcatchment", "sitesource"):
        assert client.get(f"{ROOT}/{model}/").status_code == 403
    assert client.get(f"{net}/change/").status_code == 403


@pytest.mark.postgis
def test_the_right_to_add_a_network_is_not_the_right_to_replace_one(net, staff):
    client, table = staff("add_network"), "id,toid\n1,\n"
    refused = client.post(IMPORT, {"file": csv(table), "mode": "replace", "existing": "net"})
    assert "not one of the available choices" in text_of(refused)
    assert "Succeeded" in text_of(
        finish(client, IMPORT, file=csv(table), mode="create", network="b")
    )
    assert open_network("net").summary["reaches"] == 3


@pytest.mark.postgis
def test_a_watched_folder_is_added_and_checked(admin_client, tmp_path):
    write_chain(tmp_path / "chain.geojson", 2)
    fields = {"network": "w", "path": tmp_path, "enabled": "on", "quiet_seconds": 0, "options": ""}
    assert admin_client.post(f"{ROOT}/watchedfolder/add/", fields).status_code == 302
    number = WatchedFolder.objects.get().pk
    page = finish(
        admin_client, f"{ROOT}/watchedfolder/", action="check_now", _selected_action=number
    )
    assert "Succeeded" in text_of(page)
    assert "Succeeded" in text_of(admin_client.get(f"{ROOT}/watchedfolder/{number}/change/"))
    assert open_network("w").summary["reaches"] == 2


@pytest.mark.postgis
def test_a_schedule_is_checked_saved_and_run(admin_client, net):
    from watershed.jobs.tasks import app

    assert {name for name in app.tasks if name.startswith("watershed.")} == {
        *TASKS,
        "watershed.run",
    }
    every = IntervalSchedule.objects.create(every=2, period="days")
    fields = {"name": "Mine", "task": "watershed.reindex", "enabled": "on", "interval": every.pk}
    for settings, told in (
        ("[1]", "in braces"),
        ("{", "in braces"),
        ('{"bass": 3}', "It has: network, base."),
        ('{"base": "x"}', "base must be a whole number"),
    ):
        assert told in text_of(admin_client.post(f"{SCHEDULES}add/", fields | {"kwargs": settings}))
    timeless = admin_client.post(f"{SCHEDULES}add/", fields | {"interval": ""})
    assert "Choose either" in timeless.context["errors"].as_text()
    admin_client.post(f"{SCHEDULES}add/", fields | {"kwargs": '{"base": 5}'})
    mine = PeriodicTask.objects.get(name="Mine")
    page = finish(admin_client, SCHEDULES, action="run_now", _selected_action=mine.pk)
    assert "Every 2 days" in text_of(page)
    assert open_network("net").base == 5
    finish(admin_client, SCHEDULES, action="disable_tasks", _selected_action=mine.pk)
    assert not PeriodicTask.objects.get(name="Mine").enabled


@pytest.mark.postgis
def test_staff_make_and_see_only_their_own_token(staff, admin_user):
    other = Token.objects.create(user=admin_user)
    client = staff("add_tokenproxy", "view_tokenproxy", "delete_tokenproxy")
    clerk = User.objects.get(username="clerk")
    elsewhere = User.objects.create_superuser("root")
    assert "Select a valid choice" in text_of(client.post(f"{TOKENS}add/", {"user": elsewhere.pk}))
    page = client.post(f"{TOKENS}add/", {"user": clerk.pk}, follow=True)
    assert f"Authorization: Token {Token.objects.get(user=clerk).key}" in text_of(page)
    assert other.key[:6] not in client.get(TOKENS).text
    assert other.key not in client.get(f"{TOKENS}{admin_user.pk}/change/", follow=True).text
    client.post(f"{TOKENS}{clerk.pk}/delete/", {"post": "yes"})
    assert list(Token.objects.all()) == [other]


@pytest.mark.postgis
@pytest.mark.parametrize("page", ["admin:login", "login"])
def test_the_login_page_says_how_to_get_the_first_login(client, page):
    assert not User.objects.exists()
    assert "watershed createsuperuser" in text_of(client.get(reverse(page)))
    User.objects.create_superuser("root")
    assert "createsuperuser" not in text_of(client.get(reverse(page)))


def test_the_admin_passes_djangos_checks():
    reverse("admin:index")  # The routes load it, so `watershed check` may come too early.
    assert site.is_registered(Job) and site.check(None) == []
