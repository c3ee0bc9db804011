"""The kinds of job. Their work is named, not imported: submitting needs none of it."""

from dataclasses import dataclass

from watershed.formats.options import Mode, load_mode
from watershed.models import Job


@dataclass(frozen=True)
class Kind:
    work: str
    """A function of a `watershed.jobs.work.Work`."""
    exclusive: bool = True
    """It changes the network."""
    builds: bool = False
    """Its work only stores a new generation's sources; the steps and publishing follow."""
    reads_files: bool = False


_WORK = "watershed.jobs.work"
KINDS: dict[str, Kind] = {
    Job.Kind.IMPORT: Kind(f"{_WORK}.store_network", builds=True, reads_files=True),
    Job.Kind.REINDEX: Kind(f"{_WORK}.store_nothing", builds=True),
    Job.Kind.ATTRIBUTES: Kind(f"{_WORK}.store_attributes", builds=True, reads_files=True),
    Job.Kind.SITES: Kind(f"{_WORK}.load_sites", reads_files=True),
    Job.Kind.GRID: Kind(f"{_WORK}.store_grid", builds=True, reads_files=True),
    Job.Kind.DELETE: Kind(f"{_WORK}.delete_network"),
    Job.Kind.BATCH: Kind(f"{_WORK}.answer_batch", exclusive=False, reads_files=True),
    Job.Kind.VERIFY: Kind(f"{_WORK}.verify_network", exclusive=False),
    Job.Kind.CLEAR: Kind("watershed.jobs.clearing.clear", exclusive=False),
}


def mode_of(job: Job) -> Mode:
    """Return how a job that builds begins its generation."""
    if job.kind != Job.Kind.IMPORT:
        return "reindex" if job.kind == Job.Kind.REINDEX else "update"
    return load_mode(job.options)
