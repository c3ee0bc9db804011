"""One change to a network at a time."""

import fcntl
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from django.db import connection

from watershed import sql


@contextmanager
def hold_network(name: str, on_wait: Callable[[], None]) -> Iterator[None]:
    """Wait until no other process changes the network. The lock dies with its process."""
    number = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=7).digest())
    if sql.is_postgres():
        if not sql.fetch("SELECT pg_try_advisory_lock(%s::bigint)", [number])[0][0]:
            on_wait()
            sql.fetch("SELECT pg_advisory_lock(%s::bigint)", [number])
        try:
            yield
        finally:
            sql.fetch("SELECT pg_advisory_unlock(%s::bigint)", [number])
        return
    with Path(f"{connection.settings_dict['NAME']}.{number:x}.lock").open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(file, fcntl.LOCK_EX)
        yield
