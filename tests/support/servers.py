"""Throw-away servers, which leave nothing behind."""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from watershed.core.errors import RefusedError
from watershed.serving.stack.local import WATERSHED, Stack
from watershed.serving.stack.servers import PostGIS, Redis


def scratch_folder():
    """Return a new folder that PostgreSQL's account can pass through, unlike `tmp_path`."""
    folder = Path(tempfile.mkdtemp(prefix="watershed-test-"))
    folder.chmod(0o711)
    return folder


@contextmanager
def _running(kind):
    folder = scratch_folder()
    server = kind(folder / "server")
    try:
        server.start()
        yield server
    finally:
        server.kill()
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def postgis_server():
    """Yield a running server with an empty database at `.url()`."""
    with _running(PostGIS) as server:
        server.create_database()
        yield server


def redis_server():
    """Yield a running server at `.url`."""
    return _running(Redis)


def make_migrated_cluster(folder):
    with postgis_server() as server:
        env = os.environ | {"DATABASE_URL": server.url()}
        subprocess.run([*WATERSHED, "migrate", "--skip-checks", "-v0"], env=env, check=True)
        server.stop()
        _copy_with_owners(server.folder, folder)


def _copy_with_owners(source, target):
    subprocess.run(["cp", "-Rp", source, target], check=True)


@contextmanager
def running_stack(cluster, **options):
    """Yield a `Stack` started on a copy of a cluster. Its parts are killed at the end."""
    for tries_left in (2, 1, 0):
        with _stack(cluster, options) as stack:
            try:
                stack.start()
            except RefusedError as error:
                # Ports are chosen seconds before they are bound, and other tests choose too.
                if tries_left and "in use" in str(error):
                    continue
                raise
            yield stack
            return


@contextmanager
def _stack(cluster, options):
    folder = scratch_folder()
    _copy_with_owners(cluster, folder / "postgis")
    stack = Stack(folder, **options)
    try:
        yield stack
    finally:
        for part in (stack.web, stack.beat, *stack.workers, stack.redis, stack.postgis):
            part.kill()
        shutil.rmtree(folder, ignore_errors=True)


def every_answer(stack, *networks):
    """Return what `delineate --all` and `totals --all` print for each network, by command."""
    return json.loads(stack.run("shell", "-v0", "-c", _EVERY_ANSWER.format(networks=networks)))


# In one process, as starting one takes longer than a command does.
_EVERY_ANSWER = """
import io, json
from django.core.management import call_command
printed = dict(delineate=[], totals=[])
for command in printed:
    for network in {networks!r}:
        call_command(command, network, "--all", stdout=(out := io.StringIO()))
        printed[command].append(out.getvalue())
print(json.dumps(printed))
"""
