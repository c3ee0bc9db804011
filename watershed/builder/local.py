"""Run a build on this machine, on several cores when it is large enough to repay them."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue

from django.db import connection

from watershed.builder.steps import ready_steps, run_step, share_done
from watershed.models import Generation

# Each process holds a part of a basin, about half a gigabyte.
MAX_PROCESSES = 8
PARALLEL_FROM_REACHES = 20_000
Helpers = Callable[[list[int]], Iterator[int]]
"""Tries steps side by side, and yields each as it ends."""


def run_build(generation: Generation, on_progress: Callable[[float], None]) -> None:
    """Run every step of a sealed generation."""
    building = Generation.objects.filter(pk=generation.pk, status=Generation.Status.BUILDING)
    with ExitStack() as stack:
        helpers = None
        while building.exists() and (steps := ready_steps(generation)):
            if helpers is None and len(steps) > 1 and (count := _processes(generation)) > 1:
                helpers = stack.enter_context(_helpers(count))
            for step in helpers(steps) if helpers else steps:
                run_step(step)  # Nothing is left to do unless its helper failed or was killed.
                on_progress(share_done(generation))


def _processes(generation: Generation) -> int:
    if connection.in_atomic_block:  # Other processes cannot see into an open transaction.
        return 1
    if chosen := os.environ.get("WATERSHED_BUILD_PROCESSES"):
        return int(chosen)
    generation.refresh_from_db(fields=["summary"])
    if generation.summary["reaches"] < PARALLEL_FROM_REACHES:
        return 1
    return min(os.cpu_count() or 1, MAX_PROCESSES)


@contextmanager
def _helpers(count: int) -> Iterator[Helpers]:
    database = str(connection.settings_dict["NAME"])
    command = [sys.executable, "-P", "-m", "watershed.builder.helper_process", database]
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def attempt(step: int) -> int:
        helper = idle.get()
        assert helper.stdin and helper.stdout
        with suppress(BrokenPipeError):
            helper.stdin.write(b"%d\n" % step)
            helper.stdout.readline()
        idle.put(helper)
        return step

    def run(steps: list[int]) -> Iterator[int]:
        futures = [threads.submit(attempt, step) for step in steps]
        return (future.result() for future in as_completed(futures))

    with ExitStack() as stack:
        # In sessions of their own, so that Ctrl-C is this process's alone to handle.
        helpers = [
            stack.enter_context(
                subprocess.Popen(
                    command,
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,
                )
            )
            for _ in range(count)
        ]
        threads = stack.enter_context(ThreadPoolExecutor(count))
        for helper in helpers:
            idle.put(helper)
            stack.callback(helper.kill)
        yield run
