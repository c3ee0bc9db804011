"""Run a build on this machine, on several cores when it is large enough to repay them."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager

from django.db import connection

from watershed.build.helper_process import join_database
from watershed.build.steps import ready_steps, run_step, share_done
from watershed.models import Generation

# Each process holds a part of a basin, about half a gigabyte.
MAX_PROCESSES = 8
PARALLEL_FROM_REACHES = 20_000


def run_build(generation: Generation, on_progress: Callable[[float], None]) -> None:
    """Run every step of a sealed generation."""
    with ExitStack() as stack:
        pool = None
        while steps := ready_steps(generation):
            if pool is None and len(steps) > 1 and (processes := _processes(generation)) > 1:
                pool = stack.enter_context(_pool(processes))
            if pool is None:
                finished = (run_step(step) for step in steps)
            else:
                futures = [pool.submit(run_step, step) for step in steps]
                finished = (future.result() for future in as_completed(futures))
            for _ in finished:
                on_progress(share_done(generation))
            if not Generation.objects.filter(pk=generation.pk, status="building").exists():
                return


def _processes(generation: Generation) -> int:
    generation.refresh_from_db(fields=["summary"])
    # Other processes cannot see into an open transaction, and a daemon may have no children.
    if connection.in_atomic_block or multiprocessing.current_process().daemon:
        return 1
    if chosen := os.environ.get("WATERSHED_BUILD_PROCESSES"):
        return int(chosen)
    if generation.summary["reaches"] < PARALLEL_FROM_REACHES:
        return 1
    return min(os.cpu_count() or 1, MAX_PROCESSES)


@contextmanager
def _pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(
        processes,
        multiprocessing.get_context("spawn"),
        initializer=join_database,
        initargs=(str(connection.settings_dict["NAME"]),),
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
