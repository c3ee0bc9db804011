"""Run gunicorn on a socket that is already ours."""

import gc
import ipaddress
import os
import shutil
import socket
from importlib import import_module
from typing import Any

from django.conf import settings
from django.db import connections
from django.utils.module_loading import import_string
from gunicorn.app.base import BaseApplication
from gunicorn.arbiter import Arbiter

from watershed.runtime import cache
from watershed.serving.address import address_of
from watershed.serving.runner import JobRunner
from watershed.serving.welcome import welcome

MAX_DEFAULT_PROCESSES = 8


def default_processes() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_DEFAULT_PROCESSES)


def serve(listener: socket.socket, *, processes: int, threads: int, access_log: bool) -> None:
    host, port = listener.getsockname()[:2]
    _allow_host(host)
    greeting = welcome(address_of(listener))
    cache.forget_local_answers()

    # The processes add up their metrics through files, which must not outlive this run.
    metrics = settings.WATERSHED_HOME / "metrics" / f"{socket.gethostname()}-{host}-{port}"
    shutil.rmtree(metrics, ignore_errors=True)
    metrics.mkdir(parents=True)
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(metrics)
    runner = None if settings.REDIS_URL else JobRunner()

    def on_exit(arbiter: Arbiter) -> None:
        if runner:
            runner.stop()
        shutil.rmtree(metrics, ignore_errors=True)

    application = _Application(
        bind=f"fd://{listener.detach()}",
        workers=processes,
        worker_class="gthread",
        threads=threads,
        preload_app=True,
        timeout=120,
        graceful_timeout=10,
        keepalive=75,  # Longer than a proxy's own, so that the proxy is the one to hang up.
        limit_request_line=8190,
        loglevel="warning",
        accesslog="-" if access_log else None,
        control_socket_disable=True,
        when_ready=lambda arbiter: print(greeting, flush=True),
        on_exit=on_exit,
    )
    _Supervisor(application, runner).run()


def _allow_host(host: str) -> None:
    """Answer to the address served. One opened to the network, with no names set, takes any."""
    address = ipaddress.ip_address(host)
    if address.is_loopback or settings.WATERSHED_HOST_NAMES:
        settings.ALLOWED_HOSTS.append(f"[{host}]" if address.version == 6 else host)
    else:
        settings.ALLOWED_HOSTS.append("*")


class _Application(BaseApplication):
    def __init__(self, **options: Any) -> None:
        self.options = options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self.options.items():
            if name in self.cfg.settings:  # Older releases have no control socket.
                self.cfg.set(name, value)

    def load(self) -> Any:
        application = import_string(settings.WSGI_APPLICATION)
        # Imported before the fork, these are shared and no first request waits for them.
        for module in (
            settings.ROOT_URLCONF,
            "prometheus_client",
            "watershed.runtime.cache.redis_store",
        ):
            import_module(module)
        connections.close_all()
        gc.freeze()
        return application


class _Supervisor(Arbiter):
    """Gunicorn's master, which looks after the job runner as it does its web processes."""

    def __init__(self, application: _Application, runner: JobRunner | None) -> None:
        self.runner = runner
        super().__init__(application)

    def manage_workers(self) -> None:
        if self.runner:
            self.runner.tend()
        super().manage_workers()
