"""Clear old generations, uploads, results and records of jobs."""

from datetime import timedelta

from django.utils import timezone

from watershed.builder import generations
from watershed.jobs import files, locks, states
from watershed.jobs.work import Work
from watershed.models import Job, Network

FILE_DAYS = 7
JOB_DAYS = 90
UPLOAD_GRACE = timedelta(days=1)
"""An upload is stored before its job exists, so a young one without a job is left alone."""


def clear(work: Work) -> None:
    work.progress("Clearing", 0)
    now, options = timezone.now(), work.job.options
    file_cutoff = now - timedelta(days=options.get("file_days", FILE_DAYS))
    job_cutoff = now - timedelta(days=options.get("job_days", JOB_DAYS))
    cleared = {"generations": sum(map(_clear_generations, Network.objects.all())), "files": 0}

    finished = Job.objects.filter(finished__lt=max(file_cutoff, job_cutoff), files_cleared=False)
    for job in finished.exclude(uploads=[], result=""):
        with states.locked(job) as job:
            if job.finished is not None:  # It may just have been retried.
                files.remove_files(job.pk)
                cleared["files"] += len(job.uploads) + bool(job.result)
                job.files_cleared = True
                job.save()
    old = Job.objects.filter(finished__lt=job_cutoff)
    cleared["jobs"] = old.delete()[1].get(Job._meta.label, 0)
    for orphan in list(files.abandoned(now - UPLOAD_GRACE)):
        files.remove_files(orphan)
    work.job.report = cleared


def _clear_generations(network: Network) -> int:
    with locks.network_lock(network.name) as free:
        if free and not locks.running_change(network.name):
            locks.discard_unfinished(network.name)
    return generations.clear_old(network.pk)
