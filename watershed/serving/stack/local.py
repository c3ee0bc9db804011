"""All the parts of a production service, started in order on this machine."""

import os
import subprocess
import sys
from collections.abc import Mapping
from http.client import HTTPConnection
from pathlib import Path
from typing import Self

from watershed.core.errors import RefusedError
from watershed.serving.process import LOOPBACK, Process, free_port
from watershed.serving.stack.servers import PostGIS, Redis

WATERSHED = (sys.executable, "-m", "watershed")
CELERY = (sys.executable, "-m", "celery", "-A", "watershed")


class Stack:
    """PostGIS, Redis, the web server, Celery workers and beat, with their files in `folder`.

    Each part is a `Process`, which can be killed, paused and restarted on its own.
    """

    def __init__(
        self,
        folder: Path,
        *,
        workers: int = 2,
        web: bool = True,
        beat: bool = True,
        port: int | None = None,
        durable: bool = False,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.folder = folder
        self.port = port or free_port()
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.postgis = PostGIS(folder / "postgis", durable=durable)
        self.redis = Redis(folder / "redis")
        self.settings = {
            "WATERSHED_HOME": str(folder / "home"),
            "DATABASE_URL": self.postgis.url(),
            "REDIS_URL": self.redis.url,
            **(env or {}),
        }
        self.env = {**os.environ, "DJANGO_SETTINGS_MODULE": "watershed.settings", **self.settings}
        self.web = self._part("web", *WATERSHED, "serve", "--port", str(self.port))
        self.web.probe = self._web_answers
        self.beat = self._part("beat", *CELERY, "beat", "--loglevel=info")
        self.beat.probe = lambda: "beat: Starting" in self.beat.output()
        self.workers: list[Process] = []
        for _ in range(workers):
            self._new_worker()
        self._optional = [part for part, wanted in ((self.web, web), (self.beat, beat)) if wanted]

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def parts(self) -> list[Process]:
        """The parts that are meant to run, in the order they start."""
        return [self.postgis, self.redis, *self._optional, *self.workers]

    def start(self) -> None:
        self.redis.start()
        self.postgis.start()
        self.postgis.create_database()
        self.run("migrate", "--no-input", "--skip-checks")
        for part in self.parts:
            part.start(wait=False)
        for part in self.parts:
            part.wait_until_ready()

    def stop(self) -> None:
        for group in ([self.web, self.beat, *self.workers], [self.redis, self.postgis]):
            for part in group:
                part.ask_to_stop()
            for part in group:
                part.stop()

    def add_worker(self) -> Process:
        worker = self._new_worker()
        worker.start()
        return worker

    def run(self, *arguments: str | Path) -> str:
        """Run a `watershed` command against this stack and return its standard output."""
        command = [*WATERSHED, *arguments]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True)
        if done.returncode:
            raise RefusedError(f"`watershed {arguments[0]}` failed:\n{done.stderr.strip()}")
        return done.stdout

    def _new_worker(self) -> Process:
        name = f"worker{len(self.workers) + 1}"
        options = ("--concurrency=1", "--loglevel=info", f"--hostname={name}@%h")
        worker = self._part(name, *CELERY, "worker", *options)
        worker.probe = lambda: " ready." in worker.output()
        self.workers.append(worker)
        return worker

    def _part(self, name: str, *command: str) -> Process:
        return Process(name, command, self.folder / "logs" / f"{name}.log", env=self.env)

    def _web_answers(self) -> bool:
        connection = HTTPConnection(LOOPBACK, self.port, timeout=5)
        try:
            connection.request("GET", "/healthz")
            return connection.getresponse().status == 200
        except OSError:
            return False
        finally:
            connection.close()
