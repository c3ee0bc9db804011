"""Run jobs and schedules with no broker, by reading the database."""

import logging
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait

from django.db import Error, connection

from watershed.jobs import execution, sweep
from watershed.jobs.dispatch import due_tasks, name_this_worker
from watershed.jobs.scheduler import Scheduler
from watershed.jobs.tasks import app
from watershed.runtime.pool import ProcessPool
from watershed.runtime.process_locks import process_lock

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.25
RETRY_SECONDS = 2
IDLE_SECONDS = 120
"""After this long without work the pool ends, and gives its memory back."""


class Runner:
    """Hands tasks to a pool of processes, so that a crash takes nothing else with it."""

    def __init__(self, concurrency: int) -> None:
        self.concurrency = concurrency
        self._pool: ProcessPool | None = None
        self._running: dict[Future[None], int] = {}
        self._not_before: dict[int, float] = {}
        self._last_busy = 0.0

    def run_for_ever(self) -> None:
        name_this_worker()
        sweep.keep_sweeping()
        try:
            while True:
                try:
                    self._hand_out()
                except Error as error:
                    logger.warning("The jobs cannot be read: %s", error)
                    connection.close()
                    time.sleep(RETRY_SECONDS)
                self._collect()
        finally:
            self._end_pool()

    def _hand_out(self) -> None:
        now = time.monotonic()
        self._not_before = {task: at for task, at in self._not_before.items() if at > now}
        due = due_tasks().exclude(pk__in=self._running.values()).values_list("pk", flat=True)
        for task in due.iterator():
            if len(self._running) >= self.concurrency:
                break
            if task not in self._not_before:
                self._pool = self._pool or ProcessPool(
                    execution.run, self.concurrency, restarts=True
                )
                self._running[self._pool.submit(task)] = task

    def _collect(self) -> None:
        if not self._running:
            if time.monotonic() - self._last_busy > IDLE_SECONDS:
                self._end_pool()
            time.sleep(POLL_SECONDS)
            return
        done, _ = wait(self._running, POLL_SECONDS, FIRST_COMPLETED)
        self._last_busy = time.monotonic()
        for future in done:
            task = self._running.pop(future)
            # If it is still to do, its network is held by a command or it was cut short.
            self._not_before[task] = time.monotonic() + RETRY_SECONDS
            if error := future.exception():
                logger.warning("Task %s was cut short: %s", task, error)

    def _end_pool(self) -> None:
        if self._pool is not None:
            self._pool.close()  # A task that is cut short is taken up again.
            self._pool = None


def keep_scheduling() -> None:
    """Fire the schedules for as long as this process lives, unless another runner does."""
    threading.Thread(target=_schedule_for_ever, name="schedules", daemon=True).start()


def _schedule_for_ever() -> None:
    while True:
        try:
            with process_lock("schedules", wait=True):
                scheduler = Scheduler(app, needs_broker=False)
                while True:
                    time.sleep(max(scheduler.tick(), 0))
        except Exception:
            logger.warning("The schedules failed.", exc_info=True)
            connection.close()
            time.sleep(RETRY_SECONDS)
