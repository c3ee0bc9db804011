"""Jobs on real PostGIS, Redis, two Celery workers and beat, while parts of them fail."""

import itertools
import json
import math
import random
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import psycopg
import pytest
import redis
import shapely
from celery import Celery

from tests.support.chain import write_chain
from tests.support.http import get, wait_for
from tests.support.jobs import JobClient
from tests.support.networks import Sample, in_crs, random_sample, square
from tests.support.servers import every_answer, running_stack
from watershed.jobs.dispatch import task_lock_name
from watershed.jobs.execution import MAX_ATTEMPTS
from watershed.runtime.broker import QUEUE
from watershed.runtime.process_locks import _number
from watershed.serving.stack.local import WATERSHED

pytestmark = pytest.mark.stack
SIZE = 300
NUMBERS = itertools.count()
SETTINGS = {"WATERSHED_PART_REACHES": "120", "WATERSHED_JOB_LEASE_SECONDS": "8"}

# Once a build has committed some steps, later ones stop at the gate with their rows half written.
GATE = """
CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF (SELECT count(*) FROM watershed_buildstep WHERE done) > 2 THEN
        PERFORM pg_advisory_xact_lock_shared(1);
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER gate AFTER INSERT ON watershed_reach EXECUTE FUNCTION gate();
"""


@pytest.fixture(scope="module")
def stack(migrated_cluster):
    with running_stack(migrated_cluster, workers=2, env=SETTINGS) as stack:
        query(stack, GATE)
        yield stack


@pytest.fixture(scope="module")
def client(stack):
    return JobClient(stack.url, stack.run)


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    """Two different networks over the same ids, each with its file."""
    folder = tmp_path_factory.mktemp("versions")
    samples = [random_sample(seed, SIZE, splits=0.02, outlets=0.12, holes=0) for seed in (1, 2)]
    return [(sample, sample.write(folder / f"{n}.gpkg")) for n, sample in enumerate(samples)]


@pytest.fixture
def network(client, versions):
    """The name of a new network that holds the first version."""
    name = f"net{next(NUMBERS)}"
    client.succeed(client.submit(name, "imports", versions[0][1]))
    return name


@pytest.fixture(scope="module")
def used_network(client, versions):
    client.succeed(client.submit("used", "imports", versions[0][1]))
    return "used"


@pytest.fixture
def change(stack, used_network, versions):
    """A network that tests take turns with, the version it holds, and the other with its file."""
    reach = versions[0][0].ids[0]
    holds_first = fits(versions[0][0], reach, answer(stack, used_network, reach, "totals"))
    (old, _), (new, path) = versions if holds_first else versions[::-1]
    return used_network, old, new, path


def connect(stack):
    return psycopg.connect(stack.postgis.url(scheme="postgresql"), autocommit=True)


def query(stack, statement, *parameters):
    with connect(stack) as database:
        cursor = database.execute(statement, parameters or None)
        return cursor.fetchall() if cursor.description else None


@contextmanager
def gate(stack):
    """Shut the gate, and yield a function that waits until so many steps stand at it."""
    with connect(stack) as database:
        database.execute("SELECT pg_advisory_lock(1)")
        waiting = "SELECT count(*) FROM pg_locks WHERE objid = 1 AND classid = 0 AND NOT granted"
        yield lambda count: wait_for(lambda: query(stack, waiting)[0][0] >= count, 120)


def answer(stack, network, reach, kind):
    response = get(f"{stack.url}/api/v1/networks/{network}/reaches/{reach}/{kind}/")
    assert response.status_code == 200, response.text
    return response.json()


def fits(sample, reach, found):
    """Whether every part of an answer is what a plain walk and a plain union of `sample` give."""
    upstream = sample.upstream(reach)
    facts = found.get("properties", found)
    if facts["reach_count"] != len(upstream) or abs(facts["area_km2"] - len(upstream)) > 0.01:
        return False
    if "geometry" in found:
        shape = in_crs(shapely.geometry.shape(found["geometry"]))
        return shape.symmetric_difference(sample.union(upstream)).area < 1000
    rain = sum(sample.values["rain"].get(above, 0) for above in upstream)
    return math.isclose(found["attributes"]["rain"]["sum"] or 0, rain, abs_tol=1e-6)


def assert_answers_as(stack, network, sample):
    for reach in sample.ids[:2] + sample.ids[::100]:
        for kind in ("watershed", "totals"):
            assert fits(sample, reach, answer(stack, network, reach, kind)), (reach, kind)


def assert_nothing_is_left_over(stack):
    tables = ("watershed_task", "watershed_buildstep", "watershed_scratch")
    wait_for(lambda: not any(query(stack, f"SELECT FROM {table} LIMIT 1") for table in tables))
    assert not query(stack, "SELECT FROM watershed_riversystem WHERE born IS NULL")
    assert query(stack, "SELECT count(*) FROM watershed_reach") == query(
        stack, "SELECT sum(reach_count) FROM watershed_riversystem"
    )


def deliver(stack, tasks):
    with Celery(broker=stack.redis.url, set_as_current=False, fixups=[]) as app:
        return [app.send_task("watershed.run", [task], queue=QUEUE).id for task in tasks]


def have_tried(stack, tasks):
    """Deliver tasks, and wait until a worker is done with each of these very messages."""

    def log():
        return "".join(worker.output() for worker in stack.workers)

    for message in deliver(stack, tasks):
        wait_for(lambda message=message: f"[{message}] succeeded" in log())


def attempts(stack, task):
    return query(stack, "SELECT attempts FROM watershed_task WHERE id = %s", task)[0][0]


def test_an_upload_answers_as_load_does(stack, client, data):
    path = data / "new-hope" / "new_hope.gpkg"
    job = client.submit("posted", "imports", path)
    loaded = json.loads(stack.run("load", "loaded", path, "--json"))
    assert client.succeed(job)["report"] == loaded | {"network": "posted"}
    assert loaded["reaches"] == 746
    for posted, by_load in every_answer(stack, "posted", "loaded").values():
        assert len(posted) > 50_000
        assert posted.replace('"posted"', '"loaded"') == by_load


def test_readers_see_the_old_or_the_new_through_every_change(
    stack, client, versions, network, tmp_path
):
    (first, _), (second, second_path) = versions
    extra = {f"x{n}": [reach] for n, reach in enumerate(first.ids[::10])}
    land = {reach: square(40, n) for n, reach in enumerate(extra)}
    rain = {**first.values["rain"], **dict.fromkeys(extra, 1000.0)}
    grown = Sample({**first.links, **extra}, {**first.catchments, **land}, {}, {"rain": rain})
    changes = [
        (first, first, ("reindex",), {"base": 3}),
        (first, grown, ("imports", grown.only(extra).write(tmp_path / "x.gpkg")), {"append": 1}),
        (grown, second, ("imports", second_path), {"replace": 1}),
    ]

    def read(seed, stop):
        chance, seen = random.Random(seed), []
        while not stop.is_set():
            reach, kind = chance.choice(first.ids[:100]), chance.choice(["watershed", "totals"])
            seen.append((reach, answer(stack, network, reach, kind)))
        return seen

    for old, new, request, options in changes:
        stop = threading.Event()
        with ThreadPoolExecutor(2) as pool:
            readers = [pool.submit(read, seed, stop) for seed in range(2)]
            try:
                client.succeed(client.submit(network, *request, **options))
                time.sleep(0.5)
            finally:
                stop.set()
        for reader in readers:
            states = [(fits(old, *seen), fits(new, *seen)) for seen in reader.result()]
            assert all(map(any, states))
            if old is not new:
                telling = [is_new for is_old, is_new in states if is_old != is_new]
                assert set(telling) == {False, True}
                assert telling == sorted(telling), "An old answer came after a new one."
        assert_answers_as(stack, network, new)
    assert_nothing_is_left_over(stack)


def kill_a_worker(stack):
    stack.workers[0].kill()


def freeze_a_worker(stack):
    stack.workers[0].pause()


def deliver_every_task_again(stack):
    tasks = query(stack, "SELECT min(id), max(id) FROM watershed_task")[0]
    deliver(stack, [*range(tasks[0] - 10, tasks[1] + 1)] * 2)


def restart_redis_empty(stack):
    assert redis.from_url(stack.redis.url).llen(QUEUE), "No message is there to be lost."
    stack.redis.kill()
    stack.redis.start()


def restart_postgres(stack):
    stack.postgis.kill()
    stack.postgis.start()


FAULTS = [
    *(kill_a_worker, freeze_a_worker, deliver_every_task_again),
    *(restart_redis_empty, restart_postgres),
]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_job_ends_well_after_a_fault_in_mid_build(stack, client, change, fault):
    network, old, new, path = change
    stack.beat.pause()  # Recovery must not depend on it.
    try:
        with gate(stack) as reached:
            job = client.submit(network, "imports", path, replace=True)
            reached(2)
            assert 0.2 < client.job(job)["progress"] < 1
            assert_answers_as(stack, network, old)
            fault(stack)
            if fault is not restart_postgres:  # Which has opened the gate.
                assert_answers_as(stack, network, old)
        assert client.succeed(job)["report"]["reaches"] == SIZE
    finally:
        stack.beat.resume()
        stack.workers[0].resume()
        stack.workers[0].start(wait=False)
    assert_answers_as(stack, network, new)
    verdict = client.succeed(client.submit(network, "verify", sample=40))["report"]
    assert verdict["problems"] == [] and verdict["reaches_checked"] in (39, 40)
    assert_nothing_is_left_over(stack)


def test_the_same_import_delivered_to_two_workers_makes_one_network(stack, client, versions):
    with connect(stack) as database, database.transaction():
        # Whichever worker starts the import stands here until the other has had both copies.
        database.execute("LOCK watershed_source IN SHARE MODE")
        job = client.submit("twice", "imports", versions[0][1])
        [(task,)] = query(stack, "SELECT id FROM watershed_task WHERE kind = 'start'")
        wait_for(lambda: attempts(stack, task))
        have_tried(stack, [task, task])
        assert (client.job(job)["status"], attempts(stack, task)) == ("running", 1)
    client.succeed(job)
    assert query(
        stack,
        "SELECT count(*), count(DISTINCT reach_id) FROM watershed_reach r"
        " JOIN watershed_network n ON n.id = r.network_id WHERE n.name = 'twice'",
    ) == [(SIZE, SIZE)]


def test_a_worker_frozen_before_it_signs_for_a_task_does_not_keep_it(stack, client, tmp_path):
    [(last,)] = query(stack, "SELECT nextval(pg_get_serial_sequence('watershed_task', 'id'))")
    with closing(connect(stack)) as frozen:
        frozen.execute("SELECT pg_advisory_lock(%s)", [_number(task_lock_name(last + 1))])
        client.succeed(client.submit("thawed", "imports", write_chain(tmp_path / "c.geojson", 3)))
        with pytest.raises(psycopg.OperationalError):
            frozen.execute("SELECT 1")


def test_a_job_submitted_while_redis_is_down_runs_when_it_is_back(stack, client, tmp_path):
    stack.redis.kill()
    try:
        job = client.submit("patient", "imports", write_chain(tmp_path / "chain.geojson", 3))
        assert client.job(job)["status"] == "queued"
    finally:
        stack.redis.start()
    assert client.succeed(job)["report"]["reaches"] == 3


def test_work_that_keeps_killing_its_worker_is_given_up(stack, client, change):
    network, old, new, path = change
    killed = set()

    def kill_whoever_reads():
        claimed = "SELECT worker, attempts FROM watershed_task WHERE kind = 'start' AND worker > ''"
        for worker, attempt in query(stack, claimed):
            if attempt not in killed and attempt <= MAX_ATTEMPTS:
                killed.add(attempt)
                for child in psutil.Process(int(worker.split(":")[1])).children():
                    child.kill()
        # PostgreSQL does not notice a client's death while it waits for a lock.
        orphans = "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted"
        if len(killed) > before.pop():
            query(stack, orphans)
        before.append(len(killed))
        return client.job(job)["status"] == "failed"

    before = [0]
    with connect(stack) as database, database.transaction():
        database.execute("LOCK watershed_sourceshape IN SHARE MODE")
        job = client.submit(network, "imports", path, replace=True)
        wait_for(kill_whoever_reads, 200)
    error = client.job(job)["error"]
    assert (error["code"], len(killed)) == ("worker_lost", MAX_ATTEMPTS)
    assert_answers_as(stack, network, old)
    assert client.send("POST", f"{job}retry/").status_code == 202
    client.succeed(job)
    assert_answers_as(stack, network, new)
    assert_nothing_is_left_over(stack)


def test_a_cancelled_build_leaves_nothing_and_the_next_job_runs(stack, client, change):
    network, old, _, path = change
    with gate(stack) as reached:
        job = client.submit(network, "imports", path, replace=True)
        reached(2)
        following = client.submit(network, "reindex")
        assert client.job(following)["status"] == "queued"
        assert client.send("POST", f"{job}cancel/").json()["status"] == "cancelled"
    client.succeed(following)
    assert_answers_as(stack, network, old)
    assert_nothing_is_left_over(stack)


def test_a_command_waits_for_a_job_and_a_job_for_a_command(stack, client, versions, network):
    def load(path):
        command = [*WATERSHED, "load", network, path, "--replace"]
        return subprocess.Popen(command, env=stack.env, stderr=subprocess.PIPE, text=True)

    with gate(stack) as reached:
        job = client.submit(network, "reindex")
        reached(2)
        command = load(versions[1][1])
        assert "Waiting for another change" in command.stderr.readline()
    client.succeed(job)
    command.communicate()
    assert command.returncode == 0
    assert_answers_as(stack, network, versions[1][0])

    with gate(stack) as reached:
        command = load(versions[0][1])
        reached(1)
        job = client.submit(network, "reindex")
        [(task,)] = query(stack, "SELECT id FROM watershed_task WHERE kind = 'start'")
        have_tried(stack, [task])
        assert client.job(job)["status"] == "queued"
        assert attempts(stack, task) == 0
        command.kill()
        command.communicate()
    client.succeed(job)
    assert_answers_as(stack, network, versions[1][0])
    assert_nothing_is_left_over(stack)


def test_appending_a_basin_leaves_the_other_rows_untouched(stack, client, network, tmp_path):
    def rows():
        # A row's place and its writing transaction change with any update.
        tables = ("reach", "levelcatchment", "basin", "minorlink", "accumulation", "riversystem")
        statement = "SELECT tableoid, ctid::text, xmin::text FROM watershed_{}"
        return {row for table in tables for row in query(stack, statement.format(table))}

    basin = Sample({"a": ["b"], "b": []}, {"a": square(50, 0), "b": square(51, 0)})
    before = rows()
    job = client.submit(network, "imports", basin.write(tmp_path / "small.gpkg"), append=True)
    report = client.succeed(job)["report"]
    assert (report["reaches"], report["basins_built"]) == (SIZE + 2, 1)
    assert report["basins"] > 10
    after = rows()
    assert before < after
    assert len(after - before) <= 8
    assert answer(stack, network, "b", "totals")["reach_count"] == 2


def test_beat_fires_a_scheduled_reindex_which_warms_the_cache(stack, client, versions, network):
    address = f"{stack.url}/api/v1/networks/{network}/"
    favourite = f"{address}reaches/{versions[0][0].ids[0]}/watershed/"
    old = [get(favourite) for _ in range(3)][-1]
    generation = get(address).json()["generation"]
    edit = f"""
from django_celery_beat.models import IntervalSchedule, PeriodicTask
from watershed.models import Generation
Generation.objects.filter(pk={generation}).update(format_version=0)
schedule = PeriodicTask.objects.get(task="watershed.reindex_stale", enabled=True)
schedule.interval = IntervalSchedule.objects.create(every=2, period="seconds")
schedule.save()
"""
    stack.run("shell", "-v0", "-c", edit)
    [job] = wait_for(lambda: client.send("GET", f"/api/v1/jobs/?network={network}").json()[:-1])
    assert client.succeed(job["url"])["kind"] == "reindex"
    assert get(address).json()["generation"] > generation
    assert "watershed.reindex_stale" in stack.beat.output()
    new = get(favourite)
    assert (new.headers["X-Cache"], new.json()) == ("HIT", old.json())
