"""Throw-away servers, which leave nothing behind."""

import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

from watershed.serving.stack.local import Stack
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


@contextmanager
def running_stack(**options):
    """Yield a started `Stack`. Its parts are killed at the end: nothing of it is kept."""
    folder = scratch_folder()
    stack = Stack(folder, **options)
    try:
        stack.start()
        yield stack
    finally:
        for part in (stack.web, stack.beat, *stack.workers, stack.redis, stack.postgis):
            part.kill()
        shutil.rmtree(folder, ignore_errors=True)
