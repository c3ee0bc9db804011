"""Find the tasks whose worker or message was lost. Every worker does this; beat has no part."""

import logging
import threading
import time
from datetime import timedelta

from django.conf import settings
from django.db import Error, connection, transaction
from django.db.models import QuerySet
from django.db.models.functions import Now

from watershed.jobs import dispatch
from watershed.jobs.dispatch import task_lock_name, worker_name
from watershed.models import Task
from watershed.runtime import sql
from watershed.runtime.process_locks import break_lock, process_lock

logger = logging.getLogger(__name__)

INTERVAL = timedelta(seconds=2)
BUSY_BROKER_PATIENCE = timedelta(minutes=10)
"""While the broker holds messages, a task's own may be among them. After this it is sent anyway."""


def sweep() -> None:
    if sql.is_postgres():
        _mark_heard(Task.objects.filter(worker=worker_name()))
    dispatch.send(release_lost_tasks())
    backlog = dispatch.queue_length()
    patience = BUSY_BROKER_PATIENCE if backlog else INTERVAL
    late = dispatch.due_tasks().filter(heard__lt=Now() - patience)
    if backlog is None or not (numbers := list(late.values_list("pk", flat=True)[:1000])):
        return
    if sql.is_postgres():
        # A worker may have frozen between taking a task's lock and signing for it.
        for number in numbers:
            break_lock(task_lock_name(number), idle_seconds=settings.WATERSHED_JOB_LEASE_SECONDS)
    _mark_heard(Task.objects.filter(pk__in=numbers, worker=""))
    dispatch.send(numbers)


@transaction.atomic
def _mark_heard(tasks: QuerySet[Task]) -> None:
    # The sweep must never wait for a row: its holder may be the very worker that is lost.
    free = tasks.select_for_update(skip_locked=True).values("pk")
    Task.objects.filter(pk__in=free).update(heard=Now())


def release_lost_tasks() -> list[int]:
    """Put back the tasks of workers that have died, frozen or been cut off, and return them."""
    claimed = Task.objects.exclude(worker="")
    if sql.is_postgres():
        lease = timedelta(seconds=settings.WATERSHED_JOB_LEASE_SECONDS)
        for task in claimed.filter(heard__lt=Now() - lease):
            logger.warning("The worker %s has gone silent; taking back its %s.", task.worker, task)
            break_lock(task_lock_name(task.pk))
    released = []
    for task in claimed.all():
        with process_lock(task_lock_name(task.pk)) as nobody_has_it:
            if nobody_has_it and claimed.filter(pk=task.pk).update(worker="", heard=Now()):
                logger.warning("The %s of job %s was cut short; requeued.", task, task.job_id)
                released.append(task.pk)
    return released


def keep_sweeping() -> None:
    """Sweep for as long as this process lives. Run in a pool's parent, which no task can stall."""
    threading.Thread(target=_sweep_for_ever, name="sweep", daemon=True).start()


def _sweep_for_ever() -> None:
    failing = False
    while True:
        try:
            sweep()
            failing = False
        except Exception as error:
            if not failing:
                logger.warning("The sweep failed: %s", error, exc_info=not isinstance(error, Error))
            failing = True
        # An open SQLite connection must not be carried into a pool process that Celery forks.
        if failing or (settings.REDIS_URL and not sql.is_postgres()):
            connection.close()
        time.sleep(INTERVAL.total_seconds())
