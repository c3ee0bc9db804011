import gc
import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from django.conf import settings
from django.db import connections

from tests.support import servers
from tests.support.prebuilt import folder_once
from watershed.runtime import cache
from watershed.serving.stack.local import WATERSHED

pytest_plugins = ["tests.support.fixtures"]

DATABASE_FIXTURES = {"db", "transactional_db", "django_db_setup", "live_server"}
MARKERS = (
    "stack: starts its own servers, whatever the test database",
    "slow: takes many seconds, so its file is started early",
    "exhaustive: takes minutes; `./run test -m exhaustive`",
    "postgis(cases): `./run test` runs it on PostGIS too; with `cases`, only its first so many",
    "database: uses the test database (set automatically)",
    "postgis_pass: a case that `postgis` chooses (set automatically)",
)


def pytest_configure(config):
    if not hasattr(settings, "TEST_POSTGIS"):
        raise pytest.UsageError("Unset DJANGO_SETTINGS_MODULE: tests bring their own settings.")
    for marker in MARKERS:
        config.addinivalue_line("markers", marker)
    # Imports and shapes make objects by the million, and hardly any garbage.
    gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if item.get_closest_marker("django_db") or DATABASE_FIXTURES & set(item.fixturenames):
            item.add_marker("database")
        if postgis := item.get_closest_marker("postgis"):
            cases[item.function] += 1
            if cases[item.function] <= postgis.kwargs.get("cases", len(items)):
                item.add_marker("postgis_pass")
    yield
    # Files are handed out in this order, and a long one at the end would leave cores idle.
    for marker in ("slow", "stack"):
        early = {item.path for item in items if item.get_closest_marker(marker)}
        items.sort(key=lambda item: item.path not in early)


@pytest.fixture(scope="session", autouse=True)
def _environment_of_subprocesses():
    os.environ["DJANGO_SETTINGS_MODULE"] = "watershed.settings"
    paths = [str(Path(__file__).parent / "support" / "subprocesses"), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


@pytest.fixture(autouse=True)
def _no_answers_from_other_tests():
    """A copied network would be served them, and a loaded one would compute them all again."""
    cache.forget_local_answers()


@pytest.fixture(scope="session")
def django_db_modify_db_settings():
    """Start the test PostGIS, if asked for. Each process has its own, so no name needs a suffix."""
    server = settings.TEST_POSTGIS
    if server:
        server.start()
    yield
    connections.close_all()
    if server:
        server.kill()


@pytest.fixture(scope="session")
def data():
    """The folder of real river networks."""
    folder = os.environ.get("WATERSHED_TEST_DATA")
    if not folder:
        pytest.skip("WATERSHED_TEST_DATA is not set")
    assert Path(folder).is_dir(), f"WATERSHED_TEST_DATA is not a folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture
def redis_server():
    """An empty Redis, which a test may kill, pause and restart."""
    with servers.redis_server() as server:
        yield server


@pytest.fixture
def redis_url(redis_server):
    return redis_server.url


@pytest.fixture
def fresh_env(tmp_path):
    """The environment of a subprocess that has nothing configured and an empty home."""
    env = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
    return env | {"WATERSHED_HOME": str(tmp_path / "home")}


@pytest.fixture
def migrated_env(fresh_env, shared_folder):
    """As `fresh_env`, with the database made already: for tests that are not about first use."""

    def first_use(home):
        env = fresh_env | {"WATERSHED_HOME": str(home)}
        subprocess.run([*WATERSHED, "shell", "-v0", "-c", "pass"], env=env, check=True)

    shutil.copytree(folder_once(shared_folder / "home", first_use), fresh_env["WATERSHED_HOME"])
    return fresh_env


@pytest.fixture(scope="session")
def migrated_cluster(shared_folder):
    """The folder of a PostGIS that is migrated and stopped, for `running_stack` to copy."""
    return folder_once(shared_folder / "postgis", servers.make_migrated_cluster)


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory, worker_id):
    """A temporary folder that is the same for all the processes of this run."""
    own = tmp_path_factory.getbasetemp()
    return own if worker_id == "master" else own.parent
