import os
from pathlib import Path

import pytest
from django.conf import settings
from django.db import connections

from tests.support import servers

pytest_plugins = ["tests.support.fixtures"]

DATABASE_FIXTURES = {"db", "transactional_db", "django_db_setup", "live_server"}


def pytest_configure(config):
    if not hasattr(settings, "TEST_POSTGIS"):
        raise pytest.UsageError("Unset DJANGO_SETTINGS_MODULE: tests bring their own settings.")
    config.addinivalue_line("markers", "stack: starts its own servers, whatever the test database")
    config.addinivalue_line("markers", "slow: `./run test` runs it on one database only")
    config.addinivalue_line("markers", "exhaustive: takes minutes; `./run test -m exhaustive`")
    config.addinivalue_line("markers", "database: uses the test database (set automatically)")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("django_db") or DATABASE_FIXTURES & set(item.fixturenames):
            item.add_marker("database")


@pytest.fixture(scope="session", autouse=True)
def _subprocesses_use_the_product_settings():
    os.environ["DJANGO_SETTINGS_MODULE"] = "watershed.settings"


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
