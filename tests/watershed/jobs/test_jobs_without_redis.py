"""Jobs and schedules under a real `serve` on SpatiaLite, with nothing configured."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from tests.support.chain import write_chain
from tests.support.http import get, wait_for
from tests.support.jobs import JobClient
from tests.support.networks import random_sample
from watershed.serving.process import Process, free_port
from watershed.serving.stack.local import WATERSHED

pytestmark = pytest.mark.stack
WATCH = """
from django_celery_beat.models import IntervalSchedule, PeriodicTask
from watershed.models import WatchedFolder
WatchedFolder.objects.create(network="watched", path={path!r}, quiet_seconds=1)
schedule = PeriodicTask.objects.get(task="watershed.import_watched_folders")
schedule.interval = IntervalSchedule.objects.create(every=1, period="seconds")
schedule.save()
"""


def test_serve_runs_jobs_and_schedules_and_takes_up_what_was_cut_off(migrated_env, tmp_path):
    def run(*arguments):
        return subprocess.check_output([*WATERSHED, *arguments], env=env, text=True)

    def steps_left():
        with closing(sqlite3.connect(tmp_path / "home" / "watershed.sqlite3")) as database:
            query = "SELECT sum(done), sum(NOT done) FROM watershed_buildstep"
            done, left = database.execute(query).fetchone()
        return left if (done or 0) > 3 else 0

    env, port = migrated_env | {"WATERSHED_PART_REACHES": "40"}, free_port()
    url = f"http://127.0.0.1:{port}"
    command = [*WATERSHED, "serve", "--port", str(port), "--processes", "1"]
    server = Process("serve", command, tmp_path / "log", env=env)
    server.probe = lambda: url in server.output()
    path = random_sample(1, 800, splits=0).write(tmp_path / "rivers.gpkg")
    try:
        server.start()
        client = JobClient(url, run)
        job = client.submit("net", "imports", path)
        wait_for(steps_left, 120)
        server.kill()
        assert steps_left(), "The build ended before it could be cut off."
        server.start()
        assert client.succeed(job)["report"]["reaches"] == 800
        assert "is sound" in run("verify", "net", "--sample", "30")

        (folder := tmp_path / "watched").mkdir()
        write_chain(folder / "chain.geojson", 3)
        run("shell", "-v0", "-c", WATCH.format(path=str(folder)))
        wait_for(lambda: get(f"{url}/api/v1/networks/watched/").json().get("reaches") == 3)

        family = psutil.Process(server.pid).children(recursive=True)
        server.ask_to_stop()
        wait_for(lambda: not server.running and not any(map(is_alive, family)), 20)
        assert "Traceback" not in server.log.read_text()
    finally:
        server.kill()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("part", ["worker", "beat"])
def test_celery_without_redis_says_what_to_do(part, fresh_env):
    command = [sys.executable, "-m", "celery", "-A", "watershed", part]
    done = subprocess.run(command, env=fresh_env, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "needs REDIS_URL" in done.stderr and "Traceback" not in done.stderr
