"""Jobs from submission to their end, with every task run in this process."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyogrio
import pytest
from django.core.files.base import ContentFile
from django.db import OperationalError, connection

from tests.support.chain import write_chain
from tests.support.jobs import run_jobs, run_next, upload
from tests.support.networks import random_sample
from tests.support.prebuilt import rows_once
from watershed.builder import generations, steps
from watershed.builder.verification import verify
from watershed.core.errors import ConflictError, NotFoundError, RefusedError
from watershed.importers import sources
from watershed.jobs import changes, execution, locks, sweep, warming, work
from watershed.jobs.control import cancel, retry, submit
from watershed.jobs.dispatch import due_tasks
from watershed.models import Generation, Job, Network, Reach, Scratch, SourceShape, Task
from watershed.queries.snapshot import open_network
from watershed.runtime.process_locks import process_lock

pytestmark = pytest.mark.django_db
ODD_COLUMNS = b"Bach,Ziel,Regen\n1,2,5\n2,,7\n"


@pytest.fixture
def chain(tmp_path):
    return lambda length: upload(write_chain(tmp_path / f"chain{length}.geojson", length))


def finish(job):
    run_jobs()
    job.refresh_from_db()
    return job


@pytest.fixture
def imported(db, chain):
    """The network `net`, of two reaches, and the job that made it."""
    rows_once(lambda: finish(submit("import", "net", [chain(2)])))


def reaches(name="net"):
    return open_network(name).summary["reaches"]


def test_an_import_reports_as_load_does_and_its_progress_never_falls(load, tmp_path, monkeypatch):
    monkeypatch.setenv("WATERSHED_PART_REACHES", "20")
    path = random_sample(3, 80).write(tmp_path / "sample.gpkg")
    load(path, "loaded", base=3)
    job = submit("import", "net", [upload(path)], {"base": 3, "crs": "", "layer": []})
    seen = []
    while run_next():
        job.refresh_from_db()
        seen.append(job.progress)
    assert seen == sorted(seen) and len(set(seen)) > 8 and seen[-1] == 1
    assert (job.status, job.options) == ("succeeded", {"base": 3})
    assert job.report == load.report | {"network": "net"}
    assert open_network("net").base == 3


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("seed", range(2))
def test_any_order_and_repetition_of_deliveries_builds_a_sound_index(seed, tmp_path, monkeypatch):
    monkeypatch.setenv("WATERSHED_PART_REACHES", "15")
    chance = random.Random(seed)
    paths = [random_sample(seed + n, 40 + n).write(tmp_path / f"{n}.gpkg") for n in range(2)]
    jobs = [submit("import", "net", [upload(path)], {"replace": True}) for path in paths]
    messages = set()
    while waiting := set(Task.objects.values_list("pk", flat=True)):
        messages |= waiting
        execution.run(chance.choice(sorted(chance.choice([messages, waiting]))))
        assert Job.objects.filter(status="running").count() <= 1
    first, second = map(finish, jobs)
    assert (first.status, second.status) == ("succeeded", "succeeded")
    assert first.finished <= second.started
    assert reaches() == 41
    assert verify(open_network("net"), 10).problems == []


@pytest.mark.postgis
def test_jobs_on_one_network_keep_their_order_and_others_do_not_wait(chain):
    jobs = [
        submit("import", "net", [chain(2)]),
        submit("import", "net", [chain(3)]),
        submit("delete", "net"),
        submit("import", "net", [chain(4)]),
        submit("reindex", "net"),
        submit("import", "other", [chain(5)]),
    ]
    assert [task.job for task in due_tasks()] == [jobs[0], jobs[5]]
    errors = [(finish(job).error or {}).get("code") for job in jobs]
    assert errors == [None, "conflict", None, None, None, None]
    assert (reaches(), reaches("other")) == (4, 5)


@pytest.mark.postgis(cases=3)
@pytest.mark.parametrize("tasks_done", range(5))
def test_a_job_cancelled_at_any_point_leaves_nothing_and_can_be_retried(
    imported, chain, tasks_done
):
    revision = open_network("net").revision
    job = submit("import", "net", [chain(5)], {"replace": True})
    for _ in range(tasks_done):
        run_next()
    assert cancel(job).status == "cancelled"
    assert finish(job).status == "cancelled"
    assert open_network("net").revision == revision
    left = (Generation, Reach, SourceShape, Scratch, Task)
    assert [model.objects.count() for model in left] == [1, 2, 2, 0, 0]
    assert finish(retry(job)).status == "succeeded"
    assert reaches() == 5
    for action in (cancel, retry):
        with pytest.raises(ConflictError, match="succeeded"):
            action(job)


@pytest.mark.postgis
def test_a_job_cancelled_while_it_reads_stops_there(chain, monkeypatch):
    job, store = submit("import", "net", [chain(3)]), sources.store_files
    monkeypatch.setattr(sources, "store_files", lambda *given: (cancel(job), store(*given)))
    assert (finish(job).status, job.error) == ("cancelled", None)
    assert not Network.objects.exists()


def test_a_change_that_is_past_stopping_is_not_called_cancelled(chain, monkeypatch):
    finish(submit("import", "net", [chain(3)]))
    job, delete = submit("delete", "net"), generations.delete_network

    def cancel_too_late(name):
        assert cancel(job).cancelling
        delete(name)

    monkeypatch.setattr(generations, "delete_network", cancel_too_late)
    assert (finish(job).status, job.cancelling) == ("succeeded", False)


def test_unknown_columns_are_listed_and_can_be_chosen_in_a_retry():
    job = finish(submit("import", "net", [ContentFile(ODD_COLUMNS, "bäche.csv")]))
    assert (job.status, job.error["code"]) == ("failed", "unknown_columns")
    assert job.error["columns"] == ["Bach", "Ziel", "Regen"]
    assert not Network.objects.exists()
    job = finish(retry(job, {"id_field": "Bach", "downstream_field": "Ziel"}))
    assert (job.status, job.error, reaches()) == ("succeeded", None, 2)


@pytest.mark.postgis
def test_a_dry_run_reports_and_keeps_nothing(chain):
    job = finish(submit("import", "net", [chain(3)], {"dry_run": True}))
    assert (job.status, job.report["reaches"]) == ("succeeded", 3)
    assert not Network.objects.exists() and not Reach.objects.exists()


@pytest.mark.parametrize("storage", ["FileSystemStorage", "InMemoryStorage"])
def test_two_shapefiles_of_one_name_are_read_from_any_storage(storage, settings, tmp_path):
    backend = {"BACKEND": f"django.core.files.storage.{storage}"}
    settings.STORAGES = {**settings.STORAGES, "default": backend}
    sample, files = random_sample(1, 20, splits=0, holes=0), []
    for half, ids in enumerate((sample.ids[:10], sample.ids[10:])):
        (folder := tmp_path / str(half)).mkdir()
        source = sample.only(ids).write(tmp_path / f"{half}.gpkg")
        meta, table = pyogrio.read_arrow(source, layer="catchments", columns=["id", "toid"])
        geometry = {"geometry_name": "geom", "geometry_type": "Polygon", "crs": meta["crs"]}
        pyogrio.write_arrow(table, folder / "my rivers.shp", **geometry)
        files += map(upload, folder.iterdir())
    job = finish(submit("import", "net", files))
    assert (job.error, job.report["catchments"]) == (None, 20)


def test_an_upload_that_the_worker_cannot_see_names_the_setting(chain, settings):
    job = submit("import", "net", [chain(3)])
    Path(settings.MEDIA_ROOT, job.uploads[0]).unlink()
    assert "WATERSHED_UPLOADS" in finish(job).error["detail"]


@pytest.mark.postgis
@pytest.mark.parametrize(
    ("kind", "name", "options", "message"),
    [
        ("import", "net", {}, "exists"),
        ("import", "a/b", {}, "cannot be a name"),
        ("import", "new", {"append": True, "replace": True}, "not both"),
        ("import", "new", {"crs": "EPSG:0"}, "EPSG:0"),
        ("import", "new", {"format": "xyz"}, "one of"),
        ("import", "new", {"base": 1}, "whole number from 2"),
        ("import", "new", {"stream_km2": float("nan")}, "a number"),
        ("import", "new", {"id_field": "a\0"}, "must be text"),
        ("import", "new", {"apend": True}, "no option 'apend'"),
        ("reindex", "new", {}, "no network"),
        ("delete", "a\0", {}, "no network"),
    ],
)
def test_what_would_fail_is_refused_at_once(imported, chain, kind, name, options, message):
    with pytest.raises(RefusedError, match=message):
        submit(kind, name, [chain(2)], options)
    assert Job.objects.count() == 1


def test_a_fault_fails_the_job_without_showing_its_inside(chain, monkeypatch, caplog):
    monkeypatch.setitem(steps._KINDS, "batch", lambda *_, **__: {}["secret"])
    job = finish(submit("import", "net", [chain(3)]))
    assert (job.status, job.error["code"]) == ("failed", "server_error")
    assert "secret" not in job.error["detail"]
    assert "secret" in caplog.text and str(job.pk) in caplog.text
    assert not Network.objects.exists()


@pytest.mark.postgis
def test_an_error_is_stored_whatever_its_text(chain, monkeypatch):
    def refuse(_):
        raise RefusedError("a\0b\ud800")

    monkeypatch.setattr(work, "store_network", refuse)
    assert finish(submit("import", "net", [chain(2)])).error["detail"] == "a\ufffdb?"


@pytest.mark.postgis
@pytest.mark.django_db(transaction=True)
def test_a_database_that_keeps_failing_is_named(chain, monkeypatch):
    def fail(_):
        raise OperationalError("disk is full")

    monkeypatch.setattr(steps, "run_step", fail)
    job = submit("import", "net", [chain(2)])
    while run_next():
        sweep.release_lost_tasks()
    assert finish(job).error["code"] == "worker_lost"
    assert "disk is full" in job.error["detail"]


def test_a_death_just_after_publishing_does_not_import_again(chain, monkeypatch):
    job = submit("import", "net", [chain(2)])
    monkeypatch.setattr(warming, "warm", lambda name: exit())
    with pytest.raises(SystemExit):
        run_jobs()
    with pytest.raises(ConflictError, match="made its change"):
        cancel(job)
    assert len(sweep.release_lost_tasks()) == 1
    assert (finish(job).status, job.report["reaches"]) == ("succeeded", 2)
    assert Generation.objects.count() == 1


def elsewhere(function):
    """Call a function on another connection, as another process would."""

    def call():
        try:
            return function()
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(call).result()


@pytest.mark.postgis
@pytest.mark.django_db(transaction=True)
def test_a_task_is_neither_run_nor_released_while_a_worker_has_it(chain):
    task = submit("import", "net", [chain(2)]).tasks.get()
    with process_lock(execution.task_lock_name(task.pk)):
        Task.objects.update(worker="busy")
        elsewhere(lambda: execution.run(task.pk))
        assert elsewhere(sweep.release_lost_tasks) == []
    assert not Network.objects.exists()
    assert elsewhere(sweep.release_lost_tasks) == [task.pk]


@pytest.mark.postgis
@pytest.mark.django_db(transaction=True)
def test_a_job_does_not_start_while_a_command_holds_the_network(chain):
    job = submit("import", "net", [chain(2)])
    with locks.hold_network("net", on_wait=pytest.fail):
        elsewhere(run_next)
    job.refresh_from_db()
    assert (job.status, job.tasks.get().attempts) == ("queued", 0)
    assert finish(job).status == "succeeded"


@pytest.mark.postgis
@pytest.mark.django_db(transaction=True)
def test_a_lock_has_one_holder_at_a_time():
    inside, most = threading.Semaphore(1), []

    def contend():
        for _ in range(50):
            with process_lock("contended", wait=True):
                most.append(inside.acquire(blocking=False))
                threading.Event().wait(0.001)
                inside.release()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(elsewhere, [contend] * 3))
    assert most == [True] * 150


@pytest.mark.postgis
def test_a_command_takes_the_network_from_a_job_that_has_no_worker(chain, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0)
    job = submit("import", "net", [chain(5)], {"replace": True})
    for _ in range(3):
        run_next()
    changes.load("net", [write_chain(tmp_path / "own.geojson", 2)])
    job.refresh_from_db()
    assert (job.status, reaches(), Reach.objects.count()) == ("queued", 2, 2)
    assert (finish(job).status, reaches()) == ("succeeded", 5)


@pytest.mark.postgis
@pytest.mark.parametrize("successor", ["command", "job", "clearing"])
def test_the_build_of_a_killed_command_is_discarded(imported, successor):
    orphan = generations.begin("net", "reindex")
    if successor == "command":
        changes.reindex("net")
    else:
        finish(submit("reindex", "net") if successor == "job" else submit("clear"))
    assert not Generation.objects.filter(pk=orphan.pk).exists()
    assert reaches() == 2


def test_a_deleted_network_is_gone(imported):
    assert finish(submit("delete", "net")).status == "succeeded"
    with pytest.raises(NotFoundError):
        open_network("net")
