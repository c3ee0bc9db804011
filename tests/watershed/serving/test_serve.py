"""`quickstart` and `serve` as real processes, with nothing configured."""

import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.support.chain import write_chain
from tests.support.http import get, metric, wait_for
from tests.support.jobs import JobClient
from watershed.management.commands.quickstart import network_name
from watershed.serving.process import Process
from watershed.serving.stack.local import WATERSHED

pytestmark = pytest.mark.stack


@contextmanager
def serving(env, *arguments):
    """Yield the process, its address and the request that it suggests."""
    command = [*WATERSHED, "quickstart", *arguments, "--port", "0", "--processes", "2"]
    server = Process("serve", command, Path(env["WATERSHED_HOME"]).with_name("log"), env=env)
    server.probe = lambda: "Ctrl-C" in server.output()
    try:
        server.start()
        example = re.search(r"curl '?((http://[^/]+)[^\s']+)", server.output())
        yield server, example[2], example[1]
    finally:
        server.kill()


def job_runners(server):
    children = psutil.Process(server.pid).children()
    return [c for c in children if c.status() != "zombie" and c.cmdline()[-1:] == ["worker"]]


def test_with_nothing_to_serve_the_demo_is_served(fresh_env):
    def run(*arguments):
        return subprocess.check_output([*WATERSHED, *arguments], env=fresh_env, text=True)

    with serving(fresh_env) as (server, url, example):
        assert "createsuperuser" in server.output()
        answer = get(example).json()
        assert answer["properties"]["network"] == "demo"
        assert answer["properties"]["reach_count"] > 1000
        assert get(f"{url}/static/admin/css/base.css").status_code == 200
        assert get(f"{url}/healthz").json()["status"] == "ok"

        (runner,) = job_runners(server)
        runner.kill()
        wait_for(lambda: [new for new in job_runners(server) if new.pid != runner.pid])
        # The server gives the runner's sign of life, so only a job shows that it works.
        client = JobClient(url, run)
        assert client.succeed(client.submit("demo", "verify", sample=1))["report"]["problems"] == []

        family = psutil.Process(server.pid).children(recursive=True)
        server.ask_to_stop()
        assert psutil.wait_procs(family, timeout=30)[1] == []
        assert "Traceback" not in server.output()


def test_files_are_loaded_once_and_again_when_they_change(migrated_env, tmp_path):
    path = write_chain(tmp_path / "my river.geojson", 3)
    with serving(migrated_env, path) as (_, url, example):
        assert example == f"{url}/api/v1/networks/my_river/reaches/3/watershed/"
        with ThreadPoolExecutor(8) as pool:
            answers = list(pool.map(get, [example] * 40))
        # Two processes, one computation, and one sum of their counts.
        assert sorted(answer.headers["X-Cache"] for answer in answers) == ["HIT"] * 39 + ["MISS"]
        for _ in range(4):
            assert metric(url, "watershed_cache_hits_total") == 39
        assert metric(url, "watershed_fallback_unions_total") == 0
        assert metric(url, "watershed_http_requests_total", route="/metrics", status="200") == 5
    with serving(migrated_env, path) as (server, _, example):
        assert "loaded already" in server.output()
        assert get(example).json()["properties"]["reach_count"] == 3
    with serving(migrated_env | {"WATERSHED_RATE_LIMIT": "10"}, write_chain(path, 5)) as (
        *_,
        example,
    ):
        assert get(example).json()["properties"]["reach_count"] == 5
        assert [get(example).status_code for _ in range(19)] == [200] * 9 + [429] * 10


@pytest.mark.parametrize("command", ["serve", "stack"])
def test_a_port_that_is_taken_is_named(migrated_env, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        call = [sys.executable, "-m", "watershed", command, "--port", port]
        done = subprocess.run(call, env=migrated_env, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert done.stderr.startswith(f"Error: Port {port} is in use")


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("data/new_hope.gpkg", "new_hope"),
        ("NHDPLUS_H_0204.gdb.zip", "NHDPLUS_H_0204"),
        ("rivers-v2.2.shp", "rivers-v2.2"),
        ("Rhône (upper).gpkg", "Rhône_upper_"),
        ("-.csv", "network"),
        ("walker/", "walker"),
    ],
)
def test_a_network_is_named_after_its_file(file, name):
    assert network_name(Path(file)) == name
