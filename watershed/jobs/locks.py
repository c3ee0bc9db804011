"""One change to a network at a time.

A command holds the network by a lock that dies with its process. A job, which moves from process
to process, holds it by being `running`, and can become so only while it has that lock.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

from watershed.jobs import states, sweep
from watershed.models import Generation, Job, Task
from watershed.runtime.process_locks import process_lock

POLL_SECONDS = 0.25
PATIENCE_SECONDS = 10
"""How long a command waits for a running job while no worker is doing anything."""

_held: ContextVar[str | None] = ContextVar("held_network", default=None)


@contextmanager
def hold_network(name: str, on_wait: Callable[[], None]) -> Iterator[None]:
    """Wait until no command or job changes the network, and keep them out for the block."""
    if _held.get() == name:
        yield
        return
    with ExitStack() as stack:
        if not stack.enter_context(network_lock(name)):
            on_wait()
            stack.enter_context(network_lock(name, wait=True))
        if running_change(name):
            on_wait()
            _outwait_job(name)
        discard_unfinished(name)
        stack.callback(_held.reset, _held.set(name))
        yield


def network_lock(name: str, *, wait: bool = False) -> AbstractContextManager[bool]:
    return process_lock(f"network {name}", wait=wait)


def running_change(name: str) -> Job | None:
    return Job.objects.filter(network=name, exclusive=True, status=Job.Status.RUNNING).first()


def discard_unfinished(name: str) -> None:
    """Give up the builds that killed processes left. Only the network's holder may call this."""
    building = Generation.objects.filter(network__name=name, status=Generation.Status.BUILDING)
    if building.exists():
        building.update(status=Generation.Status.DISCARDED)


def _outwait_job(name: str) -> None:
    last_sign = time.monotonic()
    while job := running_change(name):
        sweep.release_lost_tasks()
        if Task.objects.exclude(worker="").exists():
            last_sign = time.monotonic()
        elif time.monotonic() - last_sign > PATIENCE_SECONDS:
            states.set_aside(job)
        time.sleep(POLL_SECONDS)
