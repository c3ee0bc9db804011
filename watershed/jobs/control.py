"""Submit, cancel and retry jobs. None of these waits for a worker, or needs the broker.

The database holds all of a job's state, and the broker only wakes workers.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from django.core.files import File
from django.db import transaction
from django.utils import timezone

from watershed.builder.generations import check_can_begin
from watershed.core.errors import BadFileError, ConflictError, RefusedError
from watershed.core.names import storable
from watershed.jobs import states
from watershed.jobs.dispatch import add_tasks
from watershed.jobs.files import keep_uploads, remove_files
from watershed.jobs.kinds import KINDS, mode_of
from watershed.jobs.options import check_options
from watershed.models import Job, Network, Task
from watershed.queries.snapshot import no_such_network


def submit(
    kind: str,
    network: str = "",
    files: Sequence[File] = (),
    options: Mapping[str, Any] | None = None,
    *,
    by: str = "",
    folder: str = "",
) -> Job:
    """Keep the files and queue a job, or refuse it if it is plain already that it would fail."""
    job = Job(
        kind=kind,
        network=network,
        exclusive=KINDS[kind].exclusive,
        options=check_options(kind, options or {}),
        folder=folder,
        submitted_by=by[:200],
    )
    if KINDS[kind].reads_files and not (files or folder):
        raise BadFileError("No file was given.", code="no_file")
    _check_network(job)
    try:
        job.uploads = keep_uploads(job, files)
        with transaction.atomic():
            job.queued = timezone.now()
            job.save(force_insert=True)
            add_tasks(job, Task.Kind.START)
    except RefusedError:
        remove_files(job.pk)
        raise
    return job


def cancel(job: Job) -> Job:
    """Stop a job, leaving its network as it was.

    A job that writes straight into the live network is only asked to stop, and may yet succeed.
    """
    with states.locked(job) as job:
        if job.status == Job.Status.CANCELLED:
            return job
        if job.status not in Job.UNFINISHED:
            raise ConflictError(f"The job has {job.status} already.")
        if states.has_published(job):
            raise ConflictError("The job has made its change already, and is about to end.")
        if job.exclusive and not KINDS[job.kind].builds and job.tasks.exclude(worker="").exists():
            job.cancelling = True
            job.save()
        else:
            states.end(job, Job.Status.CANCELLED)
    return job


def retry(job: Job, options: Mapping[str, Any] | None = None) -> Job:
    """Queue a failed or cancelled job again, with its files. `options` override its own."""
    with states.locked(job) as job:
        if job.status not in (Job.Status.FAILED, Job.Status.CANCELLED):
            raise ConflictError(
                f"Only a failed or cancelled job can be retried; this one's status is {job.status}."
            )
        if not job.can_retry:
            raise ConflictError("The job's uploads have been cleared. Upload them again.")
        job.options = check_options(job.kind, {**job.options, **(options or {})})
        _check_network(job)
        job.queued, job.files_cleared = timezone.now(), False
        states.enqueue(job)
    return job


def _check_network(job: Job) -> None:
    name, base = job.network, job.options.get("base")
    if job.kind == Job.Kind.CLEAR:
        return
    if job.kind == Job.Kind.IMPORT or base is not None:
        check_can_begin(name, "replace", base)
    if not storable(name):
        raise no_such_network(name)
    # Jobs ahead of this one may make the network or delete it.
    ahead = Job.objects.filter(network=name, status__in=Job.UNFINISHED)
    if job.exclusive and ahead.filter(kind__in=(Job.Kind.IMPORT, Job.Kind.DELETE)).exists():
        return
    if job.kind == Job.Kind.IMPORT:
        check_can_begin(name, mode_of(job), base)
    elif not Network.live.filter(name=name).exists():
        raise no_such_network(name)
