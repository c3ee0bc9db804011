"""A cache hit against `/healthz`, over HTTP, for a watershed of about 300 catchments.

python -m benchmarks.cache
"""

import json
from collections.abc import Callable
from contextlib import closing
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import data_folder, race, show
from watershed.serving.process import LOOPBACK, Process, free_port
from watershed.serving.stack.local import WATERSHED, Stack

CATCHMENTS = 300
FIND_REACH = f"""
import json
from django.db.models import F
from watershed.models import Reach
sized = Reach.objects.annotate(size=F("last") - F("key") + 1).filter(size__gte={CATCHMENTS})
print(json.dumps(sized.order_by("size", "key").values_list("reach_id", "size")[0]))
"""


def measure() -> dict[str, float]:
    """Return median times with the cache in Redis, and with it in a file, both on PostGIS."""
    with TemporaryDirectory(prefix="watershed-benchmark-") as name:
        folder = Path(name)
        folder.chmod(0o711)  # PostgreSQL may run as another user.
        settings = {"WATERSHED_CACHE": "on", "WATERSHED_RATE_LIMIT": "0"}
        with Stack(folder, workers=0, beat=False, env=settings) as stack:
            stack.run("load", "gan", data_folder() / "gan" / "catchments.parquet")
            reach, size = json.loads(stack.run("shell", "-v0", "-c", FIND_REACH))
            path = f"/api/v1/networks/gan/reaches/{reach}/watershed/"
            figures = {"catchments": size, **_race("redis", stack.port, path)}

            port = free_port()
            command = [*WATERSHED, "serve", f"--port={port}"]
            alone = Process("serve", command, folder / "log", env=stack.env | {"REDIS_URL": ""})
            alone.probe = lambda: "Ctrl-C" in alone.output()
            try:
                alone.start()
                return figures | _race("file", port, path)
            finally:
                alone.stop()


def _race(store: str, port: int, path: str) -> dict[str, float]:
    with closing(HTTPConnection(LOOPBACK, port)) as connection:

        def get(address: str, encoding: str = "identity") -> str | None:
            connection.request("GET", address, headers={"Accept-Encoding": encoding})
            response = connection.getresponse()
            response.read()
            assert response.status == 200, response.status
            return response.getheader("X-Cache")

        def expecting(
            outcome: str, address: Callable[[], str], encoding: str
        ) -> Callable[[], None]:
            def call() -> None:
                assert get(address(), encoding) == outcome

            return call

        get(path, "gzip")
        unasked = (f"{path}?_={number}" for number in count())
        calls: dict[str, Callable[[], object]] = {
            "healthz": lambda: get("/healthz"),
            "hit": expecting("HIT", lambda: path, "identity"),
            "gzip_hit": expecting("HIT", lambda: path, "gzip"),
            "miss": expecting("MISS", lambda: next(unasked), "identity"),
        }
        times = {name: timing.median_ms for name, timing in race(calls, seconds=2).items()}
    figures = {f"{store}_{name}_ms": time for name, time in times.items()}
    return figures | {f"{store}_hit_over_healthz": times["hit"] / times["healthz"]}


if __name__ == "__main__":
    show(measure())
