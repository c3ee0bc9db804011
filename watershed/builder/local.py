"""Run a build on this machine, on several cores when it is large enough to repay them."""

import os
from collections.abc import Callable
from concurrent.futures import as_completed
from contextlib import ExitStack, closing

from django.db import connection

from watershed.builder.steps import ready_steps, run_step, share_done
from watershed.models import Generation
from watershed.runtime.pool import ProcessPool

# Each process holds a part of a basin, about half a gigabyte.
MAX_PROCESSES = 8
PARALLEL_FROM_REACHES = 20_000


def run_build(generation: Generation, on_progress: Callable[[float], None]) -> None:
    """Run every step of a sealed generation."""
    building = Generation.objects.filter(pk=generation.pk, status=Generation.Status.BUILDING)
    with ExitStack() as stack:
        pool = None
        while building.exists() and (steps := ready_steps(generation)):
            if pool is None and len(steps) > 1 and (count := _processes(generation)) > 1:
                # What kills a process is most often a lack of memory, so none is started again.
                pool = stack.enter_context(closing(ProcessPool(run_step, count, restarts=False)))
            tried = {pool.submit(step): step for step in steps} if pool else {}
            for step in (tried[each] for each in as_completed(tried)) if pool else steps:
                # A step that failed in the pool is still undone, and now raises its error here.
                run_step(step)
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
