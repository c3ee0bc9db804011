"""The changes of a job's status. Each is made with the job's row locked."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.utils import timezone

from watershed.core.errors import NotFoundError
from watershed.jobs.dispatch import add_tasks, due_tasks, send_on_commit
from watershed.models import Generation, Job, Task


@contextmanager
def locked(job: Job) -> Iterator[Job]:
    """Open a transaction with the job's row locked, and yield the job as it now is."""
    with transaction.atomic():
        current = Job.objects.select_for_update().filter(pk=job.pk).first()
        if current is None:
            raise NotFoundError(f"There is no job {job.pk}.")
        yield current


def enqueue(job: Job) -> None:
    """Have a job run from its beginning."""
    _drop_work(job)
    job.status, job.stage, job.progress, job.cancelling = Job.Status.QUEUED, "", 0, False
    job.generation = job.report = job.error = job.started = job.finished = None
    job.save()
    add_tasks(job, Task.Kind.START)


def end(job: Job, status: Job.Status, error: dict[str, Any] | None = None) -> None:
    """Finish a job and pass its network on. Its tasks that still run can commit nothing."""
    _drop_work(job)
    job.status, job.cancelling, job.finished = status, False, timezone.now()
    job.report, job.error = storable(job.report), storable(error)
    if status == Job.Status.SUCCEEDED:
        job.stage, job.progress = "", 1
    job.save()
    if job.generation is not None:
        add_tasks(job, Task.Kind.TIDY)
    if job.exclusive:
        waiting = due_tasks().filter(job__network=job.network, kind=Task.Kind.START)
        send_on_commit(list(waiting.values_list("pk", flat=True)))


def set_aside(job: Job) -> None:
    """Take the network from a job that no worker is running. It starts again when one is back."""
    with locked(job) as job:
        if job.status != Job.Status.RUNNING or job.tasks.exclude(worker="").exists():
            return
        if has_published(job):
            end(job, Job.Status.SUCCEEDED)
        elif job.cancelling:
            end(job, Job.Status.CANCELLED)
        else:
            enqueue(job)


def has_published(job: Job) -> bool:
    return Generation.objects.filter(pk=job.generation or 0, published__isnull=False).exists()


def storable(value: Any) -> Any:
    """Return JSON without what PostgreSQL refuses and a file can bring: NUL, surrogates, NaN."""
    if isinstance(value, str):
        return value.replace("\0", "\ufffd").encode(errors="replace").decode()
    if isinstance(value, dict):
        return {storable(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _drop_work(job: Job) -> None:
    job.tasks.all().delete()
    building = Generation.objects.filter(pk=job.generation or 0, status=Generation.Status.BUILDING)
    building.update(status=Generation.Status.DISCARDED)
