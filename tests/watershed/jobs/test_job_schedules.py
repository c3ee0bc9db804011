"""What the schedules do when they fire."""

import json
import os
import time
import uuid
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.core.exceptions import ValidationError
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone
from django_celery_beat.models import PeriodicTask

from tests.support.chain import write_chain
from tests.support.jobs import run_jobs, run_next, upload
from watershed.core.errors import ConflictError
from watershed.importers import sources
from watershed.jobs import changes, schedules
from watershed.jobs.control import cancel, retry, submit
from watershed.jobs.folders import import_watched_folders
from watershed.jobs.tasks import app
from watershed.models import Generation, Job, Reach, WatchedFolder
from watershed.queries.snapshot import open_network

pytestmark = pytest.mark.django_db


@pytest.fixture
def chain(tmp_path):
    return write_chain(tmp_path / "chain.geojson", 4)


def fire(function, **arguments):
    """Return the jobs that a schedule submits, once they have run."""
    before = list(Job.objects.values_list("pk", flat=True))
    function(**arguments)
    run_jobs()
    return list(Job.objects.exclude(pk__in=before))


@pytest.mark.postgis
def test_every_default_schedule_names_a_task_that_takes_its_arguments(preload, chain):
    preload(chain)
    # A test that empties the database may have come first.
    [name] = [n for _, n in MigrationLoader(None).disk_migrations if n.endswith("_schedules")]
    import_module(f"watershed.migrations.{name}").install(apps, None)
    assert PeriodicTask.objects.filter(enabled=True).count() == 4
    for schedule in PeriodicTask.objects.all():
        app.tasks[schedule.task](**json.loads(schedule.kwargs))
    run_jobs()
    assert set(Job.objects.values_list("kind", "status")) == {
        (kind, "succeeded") for kind in ("verify", "clear", "reindex")
    }


@pytest.mark.postgis
def test_only_what_is_stale_is_reindexed(load, chain):
    snapshots = {name: load(chain, name) for name in ("sound", "dated", "aged")}
    assert fire(schedules.reindex_stale, max_age_days=5) == []
    Generation.objects.filter(pk=snapshots["dated"].generation).update(format_version=0)
    long_ago = timezone.now() - timedelta(days=6)
    Generation.objects.filter(pk=snapshots["aged"].generation).update(created=long_ago)
    assert [job.network for job in fire(schedules.reindex_stale)] == ["dated"]
    assert [job.network for job in fire(schedules.reindex_stale, max_age_days=5)] == ["aged"]
    assert fire(schedules.reindex_stale, max_age_days=5) == []


@pytest.mark.postgis
def test_a_damaged_index_is_found_and_then_mended(preload, chain):
    preload(chain)
    assert fire(schedules.verify_sample)[0].report["reaches_checked"] == 4
    assert fire(schedules.reindex_stale) == []
    Reach.objects.update(upstream_km2=99, main_km2=99)
    assert fire(schedules.verify_sample)[0].error["code"] == "wrong_index"
    assert "failed verification" in fire(schedules.reindex_stale)[0].submitted_by
    assert fire(schedules.verify_sample)[0].status == "succeeded"
    assert fire(schedules.reindex_stale) == []


def test_a_schedule_does_not_pile_jobs_up(preload, chain):
    preload(chain)
    for _ in range(3):
        schedules.reindex()
    assert Job.objects.count() == 1


@pytest.mark.postgis
def test_clearing_takes_what_is_old_and_nothing_else(preload, chain, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path / "uploads"
    preload(chain)
    changes.reindex("net")
    now = timezone.now()
    Generation.objects.filter(status="retired").update(retired=now - timedelta(hours=2))
    jobs = {days: cancel(submit("import", "other", [upload(chain)])) for days in (1, 8, 91)}
    for days, job in jobs.items():
        Job.objects.filter(pk=job.pk).update(finished=now - timedelta(days=days))
    orphans = [settings.MEDIA_ROOT / "jobs" / str(uuid.uuid4()) / "file" for _ in range(2)]
    for path in orphans:
        path.parent.mkdir()
        path.touch()
    os.utime(orphans[0], (0, 0))

    assert fire(schedules.clear_old)[0].report == {"generations": 1, "files": 2, "jobs": 1}
    kept = {path.name for path in (settings.MEDIA_ROOT / "jobs").iterdir()}
    assert kept == {str(jobs[1].pk), orphans[1].parent.name}
    assert Reach.objects.count() == 4
    with pytest.raises(ConflictError, match="cleared"):
        retry(jobs[8])
    assert retry(jobs[1]).status == "queued"


def test_clearing_spares_a_build_under_way(chain):
    job = submit("import", "net", [upload(chain)])
    run_next()
    submit("clear", options={"file_days": 0, "job_days": 0})
    run_jobs()
    job.refresh_from_db()
    assert job.status == "succeeded"


@pytest.fixture
def watched(tmp_path):
    (tmp_path / "in").mkdir()
    write_chain(tmp_path / "in" / "rivers.geojson", 3)
    return WatchedFolder.objects.create(network="net", path=tmp_path / "in", quiet_seconds=0)


def check(watched):
    """Return the new jobs' statuses, and how many reaches the network then has."""
    statuses = [job.status for job in fire(import_watched_folders)]
    watched.refresh_from_db()
    return statuses, open_network("net").summary["reaches"]


@pytest.mark.postgis
def test_a_watched_folder_is_imported_when_it_has_changed_and_settled(watched):
    assert check(watched) == (["succeeded"], 3)
    Path(watched.path, ".hidden").touch()
    assert check(watched) == ([], 3)

    path = write_chain(Path(watched.path, "rivers.geojson"), 5)
    os.utime(path, (1, 1))  # As a copy that keeps times does.
    WatchedFolder.objects.update(quiet_seconds=600)
    assert check(watched) == ([], 3)
    assert "settle" in watched.state
    WatchedFolder.objects.update(quiet_seconds=0)
    assert check(watched) == (["succeeded"], 5)
    WatchedFolder.objects.update(options={"base": 4})
    assert check(watched) == (["succeeded"], 5)
    assert open_network("net").base == 4


def test_a_broken_empty_or_absent_folder_leaves_the_network(watched):
    check(watched)
    path = Path(watched.path, "rivers.geojson")
    path.write_text(path.read_text()[:200])
    assert check(watched) == (["failed"], 3)
    assert check(watched) == ([], 3)
    assert "failed" in watched.state
    path.unlink()
    assert check(watched) == ([], 3)
    assert "no file" in watched.state
    path.parent.rmdir()
    assert check(watched) == ([], 3)
    assert "cannot be read" in watched.state


def test_files_that_change_while_they_are_read_are_read_again(watched, monkeypatch):
    check(watched)
    path, store = Path(watched.path, "rivers.geojson"), sources.store_files
    write_chain(path, 4)
    with monkeypatch.context() as patch:
        patch.setattr(sources, "store_files", lambda *given: (store(*given), write_chain(path, 6)))
        assert check(watched) == (["failed"], 3)
    assert check(watched) == (["succeeded"], 6)


@pytest.mark.postgis
def test_a_copy_that_begins_while_the_import_waits_is_not_read_half_done(watched):
    import_watched_folders()
    time.sleep(0.02)  # File times are coarse.
    write_chain(Path(watched.path, "rivers.geojson"), 4)
    run_jobs()
    assert Job.objects.get().error["code"] == "folder_changed"
    assert check(watched) == (["succeeded"], 4)


@pytest.mark.parametrize("fault", [{"path": "in"}, {"options": {"colour": 1}}, {"options": [1]}])
def test_a_watched_folder_is_checked_when_it_is_saved(fault):
    with pytest.raises(ValidationError) as refusal:
        WatchedFolder(**{"network": "net", "path": "/in", **fault}).full_clean()
    assert refusal.value.message_dict.keys() == fault.keys()
