"""Run one task. Any worker may be given any task, any number of times.

A worker has a task for as long as it holds the task's lock, which dies with its process. Whatever
changes the job is committed under `_fenced`, and so never by a worker that has lost the task.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import Error, InterfaceError, OperationalError, connection
from django.db.models import F, QuerySet
from django.db.models.functions import Now
from django.utils import timezone
from django.utils.module_loading import import_string

from watershed.builder import generations, steps
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.messages import to_record
from watershed.core.progress import Progress
from watershed.jobs import locks, states, warming
from watershed.jobs.dispatch import add_tasks, due_tasks, task_lock_name, worker_name
from watershed.jobs.files import keep_result
from watershed.jobs.kinds import KINDS, mode_of
from watershed.jobs.work import Work, prepared
from watershed.models import Generation, Job, Network, Task
from watershed.runtime.process_locks import process_lock

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 5
PROGRESS_SECONDS = 0.5
READING_SHARE = 0.2
"""The part of a build's progress that reading its files stands for."""


class Stopped(BaseException):
    """The job no longer wants this task. Like an interrupt, it passes `except Exception`."""


def run(number: int) -> None:
    """Do a task, unless it is done, under way elsewhere, or must wait for its network."""
    try:
        if not connection.in_atomic_block:
            connection.close_if_unusable_or_obsolete()
        with process_lock(task_lock_name(number)) as got:
            if got and (task := _claim(number)):
                _attempt(task)
    except (OperationalError, InterfaceError) as error:
        logger.warning("Task %s will be tried again; the database failed: %s", number, error)
        connection.close()
        with suppress(Error):
            Task.objects.filter(pk=number).update(trouble=" ".join(str(error).split()))


def _claim(number: int) -> Task | None:
    task = Task.objects.select_related("job").filter(pk=number).first()
    if task is None:
        return None
    if task.kind == Task.Kind.START and task.job.status == Job.Status.QUEUED and not _admit(task):
        return None
    claim = {"worker": worker_name(), "attempts": F("attempts") + 1, "heard": Now()}
    # Under the job's lock, so that `cancel` sees the task either waiting or claimed.
    with suppress(NotFoundError), states.locked(task.job) as job:
        if Task.objects.filter(pk=number).update(**claim):
            task.job, task.attempts = job, task.attempts + 1
            return task
    return None


def _admit(task: Task) -> bool:
    """Start a queued job, if its network is free and no other job is ahead of it."""

    def start() -> bool:
        with suppress(NotFoundError), states.locked(task.job) as job:
            if due_tasks().filter(pk=task.pk).exists():
                job.status, job.started = Job.Status.RUNNING, timezone.now()
                job.save()
                return True
        return False

    if not task.job.exclusive:
        return start()
    with locks.network_lock(task.job.network) as free:
        return free and start()


def _attempt(task: Task) -> None:
    try:
        if task.job.cancelling:
            raise Stopped
        if task.attempts > MAX_ATTEMPTS:
            _give_up(task)
        else:
            _HANDLERS[task.kind](task)
    except (OperationalError, InterfaceError):
        raise
    except Stopped:
        _stop(task, None)
    except RefusedError as error:
        columns = {"columns": error.columns} if hasattr(error, "columns") else {}
        _stop(task, {"code": error.code, **to_record("detail", error.detail), **columns})
    except MemoryError:
        detail = "The worker ran out of memory. Give it more, or load the files in parts."
        _stop(task, {"code": "out_of_memory", "detail": detail})
    except Exception:
        # A cancelled job's rows are taken from under its tasks, which is no fault of theirs.
        if _still_ours(task).exists():
            logger.exception("Job %s failed in its %s", task.job_id, task)
        detail = f"The job met a fault. The log of {worker_name()} has it under the job's id."
        _stop(task, {"code": "server_error", "detail": detail})


def _give_up(task: Task) -> None:
    cause = (
        f"The database said: {task.trouble}"
        if task.trouble
        else "The usual cause is too little memory: see the worker's and the system's logs."
    )
    stage = f" while {task.job.stage.lower()}" if task.job.stage else ""
    detail = f"The same work was cut short {MAX_ATTEMPTS} times{stage}. {cause}"
    _stop(task, {"code": "worker_lost", "detail": detail})


def _stop(task: Task, error: dict[str, Any] | None) -> None:
    with suppress(Stopped), _fenced(task) as job:
        if task.kind == Task.Kind.TIDY:
            task.delete()
        elif states.has_published(job):
            states.end(job, Job.Status.SUCCEEDED)
        else:
            job.report = task.job.report
            states.end(job, Job.Status.FAILED if error else Job.Status.CANCELLED, error)


def _still_ours(task: Task) -> QuerySet[Task]:
    return Task.objects.filter(pk=task.pk, attempts=task.attempts)


@contextmanager
def _fenced(task: Task) -> Iterator[Job]:
    if not _still_ours(task).exists():
        raise Stopped
    with states.locked(task.job) as job:
        if not _still_ours(task).exists():
            raise Stopped
        yield job


def _reporter(task: Task, share: float) -> Progress:
    """Return a function that records progress now and then, and raises once the job is stopped."""
    last = ("", 0.0)

    def report(stage: str, done: float) -> None:
        nonlocal last
        if stage != last[0] or time.monotonic() - last[1] >= PROGRESS_SECONDS:
            last = (stage, time.monotonic())
            with _fenced(task) as job:
                if job.cancelling:
                    raise Stopped
                job.stage, job.progress = stage[:100], max(job.progress, share * min(done, 1))
                job.save(update_fields=["stage", "progress"])

    return report


def _start(task: Task) -> None:
    kind = KINDS[task.job.kind]
    do: Callable[[Work], None] = import_string(kind.work)
    progress = _reporter(task, READING_SHARE if kind.builds else 0.99)
    with prepared(task.job, progress) as work:
        if kind.builds:
            _start_build(task, work, do)
            return
        do(work)
        result = keep_result(task.job, work.result) if work.result else ""
    if kind.exclusive and task.job.kind != Job.Kind.DELETE:
        warming.warm(task.job.network)
    with _fenced(task) as job:
        job.report, job.result = task.job.report, result
        states.end(job, Job.Status.SUCCEEDED)


def _start_build(task: Task, work: Work, store: Callable[[Work], None]) -> None:
    with _fenced(task) as job:
        locks.discard_unfinished(job.network)
        work.generation = generations.begin(job.network, mode_of(job), job.options.get("base"))
        job.generation = work.generation.pk
        job.save()
    store(work)
    with _fenced(task) as job:
        generations.seal(work.generation, work.findings)
        job.report = states.storable(task.job.report)
        _hand_over(task, job)


def _step(task: Task) -> None:
    steps.run_step(task.step or 0)
    with _fenced(task) as job:
        _hand_over(task, job)


def _hand_over(task: Task, job: Job) -> None:
    """Strike a task off. Whoever ends a stage's last one sends out the next stage."""
    generation = _building(job)
    _still_ours(task).delete()
    # Until the plan is made, its own step is the only one.
    planned = steps.share_done(generation) if generation.summary else 0
    job.stage = "Indexing"
    job.progress = max(job.progress, READING_SHARE + (0.99 - READING_SHARE) * planned)
    job.save()
    if not job.tasks.exists():
        if ready := steps.ready_steps(generation):
            add_tasks(job, Task.Kind.STEP, ready)
        else:
            add_tasks(job, Task.Kind.PUBLISH)


def _publish(task: Task) -> None:
    dry_run = task.job.options.get("dry_run")
    if not states.has_published(task.job):
        with _fenced(task) as job:
            generation = _building(job)
            report = (generations.build_report if dry_run else generations.publish)(generation)
            job.stage, job.report = "Publishing", states.storable(report | (job.report or {}))
            if dry_run:
                states.end(job, Job.Status.SUCCEEDED)
                return
            job.save()
        warming.warm(job.network)
    with _fenced(task) as job:
        states.end(job, Job.Status.SUCCEEDED)


def _tidy(task: Task) -> None:
    if network := Network.objects.filter(name=task.job.network).first():
        generations.clear_old(network.pk)
    _still_ours(task).delete()


def _building(job: Job) -> Generation:
    building = Generation.objects.filter(status=Generation.Status.BUILDING)
    generation = building.filter(pk=job.generation or 0).first()
    if generation is None:
        raise NotFoundError("The build was discarded, or its network deleted, while it ran.")
    return generation


_HANDLERS: dict[str, Callable[[Task], None]] = {
    Task.Kind.START: _start,
    Task.Kind.STEP: _step,
    Task.Kind.PUBLISH: _publish,
    Task.Kind.TIDY: _tidy,
}
