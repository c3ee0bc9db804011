"""The product's settings, in a home and a database that belong to this test run alone.

The environment names them too, so a subprocess of a test sees what the test has committed.
"""

import atexit
import os
import shutil

from tests.support.servers import scratch_folder
from watershed.serving.stack.servers import PostGIS

for name in list(os.environ):
    ours = name.startswith("WATERSHED_") and not name.startswith("WATERSHED_TEST_")
    if ours or name in ("DATABASE_URL", "REDIS_URL", "PROMETHEUS_MULTIPROC_DIR"):
        del os.environ[name]

scratch = scratch_folder()
atexit.register(shutil.rmtree, scratch, ignore_errors=True)
os.environ["WATERSHED_HOME"] = str(scratch / "home")

backend = os.environ.get("WATERSHED_TEST_DB") or "spatialite"
if backend not in ("spatialite", "postgis"):
    raise SystemExit(f"WATERSHED_TEST_DB must be spatialite or postgis, not {backend!r}.")
TEST_POSTGIS = PostGIS(scratch / "postgis") if backend == "postgis" else None
if TEST_POSTGIS:
    os.environ["DATABASE_URL"] = TEST_POSTGIS.url()

from watershed.settings import *  # noqa: E402, F403
from watershed.settings import DATABASES  # noqa: E402

DATABASES["default"]["TEST"] = {"NAME": DATABASES["default"]["NAME"]}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # Quick; for tests only.
WHITENOISE_AUTOREFRESH = True  # Or each test client begins by listing every static file.
