"""`watershed stack`, and what readers see while its parts fail."""

import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.chain import write_chain
from tests.support.http import get, metric, wait_for
from tests.support.servers import running_stack, scratch_folder
from watershed.runtime.redis_link import RedisDownError, RedisLink
from watershed.serving.process import Process, free_port
from watershed.serving.stack.local import WATERSHED

pytestmark = pytest.mark.stack
REACH = "/api/v1/networks/chain/reaches/3/"


@pytest.fixture(scope="module")
def stack(migrated_cluster, tmp_path_factory):
    with running_stack(migrated_cluster, workers=0, beat=False) as stack:
        stack.run("load", "chain", write_chain(tmp_path_factory.mktemp("in") / "chain.geojson", 4))
        yield stack


def answers(stack):
    """Ask often enough, and at once, to reach every thread of every web process."""
    addresses = [f"{stack.url}{REACH}{kind}/" for kind in ("watershed", "totals")] * 20
    with ThreadPoolExecutor(10) as pool:
        return list(pool.map(get, addresses))


def health(url):
    return get(f"{url}/healthz").json()


def cache_works(stack):
    return {answer.headers["X-Cache"] for answer in answers(stack)} == {"HIT"}


@pytest.mark.parametrize(("fail", "recover"), [("kill", "start"), ("pause", "resume")])
def test_answers_are_right_while_redis_is_dead_or_hangs(stack, fail, recover):
    wait_for(lambda: cache_works(stack))
    before = [answer.json() for answer in answers(stack)]
    assert {answer.get("properties", answer)["reach_count"] for answer in before} == {3}
    getattr(stack.redis, fail)()
    try:
        during = answers(stack)
        assert [answer.json() for answer in during] == before
        assert {answer.headers["X-Cache"] for answer in during} == {"MISS"}
        assert get(f"{stack.url}/healthz").status_code == 200
        assert health(stack.url)["down"] == ["redis"]
        assert metric(stack.url, "watershed_part_up", part="redis") == 0
    finally:
        getattr(stack.redis, recover)()
    wait_for(lambda: cache_works(stack))


def test_no_request_fails_after_postgresql_restarts(stack):
    before = [answer.json() for answer in answers(stack)]
    stack.postgis.restart()
    assert [answer.json() for answer in answers(stack)] == before


def test_a_database_that_is_down_is_named(stack):
    stack.postgis.kill()
    try:
        assert {(a.status_code, a.json()["code"]) for a in answers(stack)} == {(503, "unavailable")}
        assert get(f"{stack.url}/healthz").status_code == 503
        assert "database" in health(stack.url)["down"]
        assert metric(stack.url, "watershed_part_up", part="database") == 0
    finally:
        stack.postgis.start()
    assert {answer.status_code for answer in answers(stack)} == {200}


def test_absent_workers_and_beat_are_named(stack):
    wait_for(lambda: health(stack.url)["down"] == ["worker", "beat"])


def test_a_database_that_was_never_migrated_says_what_to_run(stack):
    stack.postgis.create_database("empty")
    env = stack.env | {"DATABASE_URL": stack.postgis.url("empty")}
    done = subprocess.run(
        [*WATERSHED, "serve", "--port=0"], env=env, capture_output=True, timeout=60
    )
    assert done.returncode == 1
    assert done.stderr.endswith(b"Run `watershed migrate`.\n")


def test_a_redis_that_hangs_is_waited_for_only_once():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        link = RedisLink(f"redis://127.0.0.1:{silent.getsockname()[1]}/0")
        tried = 0
        for _ in range(5):
            with pytest.raises(RedisDownError), link() as client:
                tried += 1
                client.ping()
    assert tried == 1


def test_the_command_starts_all_parts_restarts_one_and_leaves_none(fresh_env, tmp_path):
    folder, port = scratch_folder(), str(free_port())
    command = [*WATERSHED, "stack", "--folder", folder, "--port", port, "--workers", "1"]
    process = Process("stack", command, tmp_path / "log", env=fresh_env)
    process.probe = lambda: "source" in process.output()
    try:
        process.start()
        url = re.search(r"http://[^/]+", process.output())[0]
        wait_for(lambda: health(url)["status"] == "ok")
        assert set(health(url)["parts"]) == {"database", "redis", "worker", "beat"}

        load = [*WATERSHED, "load", "chain", write_chain(tmp_path / "chain.geojson", 4)]
        shell = ["bash", "-c", 'source "$0" && "$@"', folder / "env", *load]
        subprocess.run(shell, env=fresh_env, check=True, capture_output=True)
        assert get(f"{url}{REACH}totals/").json()["reach_count"] == 3

        parent = psutil.Process(process.pid)
        next(child for child in parent.children() if "redis" in child.name()).kill()
        wait_for(lambda: "Redis ended" in process.output() and health(url)["status"] == "ok")

        family = parent.children(recursive=True)
        process.ask_to_stop()
        wait_for(lambda: not process.running)
        assert [p for p in psutil.wait_procs(family, timeout=5)[1] if p.status() != "zombie"] == []
    finally:
        process.stop()
        shutil.rmtree(folder, ignore_errors=True)
