"""What each kind of job does: a thin call of the function that its command calls too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from watershed import loading
from watershed.build import generations
from watershed.errors import NotFoundError, RefusedError
from watershed.importers.dataset import ReadOptions
from watershed.jobs.files import local_uploads
from watershed.jobs.folders import unchanging
from watershed.models import Generation, Job
from watershed.queries.snapshot import open_network
from watershed.report import Report

PROBLEMS_KEPT = 100


@dataclass
class Work:
    """What a kind's function is given. It leaves its outcome in `job.report` and `result`."""

    job: Job
    paths: list[Path]
    scratch: Path
    progress: Callable[[str, float], None]
    findings: Report = field(default_factory=Report)
    generation: Generation = field(init=False)
    """For a kind that builds, the generation that has just begun."""
    result: Path | None = None


@contextmanager
def prepared(job: Job, progress: Callable[[str, float], None]) -> Iterator[Work]:
    with local_uploads(job) as paths, TemporaryDirectory(prefix="watershed-job-") as scratch:
        yield Work(job, paths, Path(scratch), progress)


def store_network(work: Work) -> None:
    options = work.job.options
    plain = ("format", "id_field", "downstream_field", "fraction_field", "crs", "stream_km2", "d8")
    reading = ReadOptions(
        layers=tuple(options.get("layer", ())),
        attributes=tuple(options.get("attribute", ())),
        dem=options.get("dem", False),
        appending=options.get("append", False),
        **{name: options.get(name) for name in plain},
    )
    if not work.job.folder:
        loading.store_files(work.paths, reading, work.generation, work.findings, work.progress)
        return
    with unchanging(folder := Path(work.job.folder)):
        loading.store_files([folder], reading, work.generation, work.findings, work.progress)


def store_nothing(work: Work) -> None:
    """A re-index has all its sources already."""


def delete_network(work: Work) -> None:
    work.progress("Deleting", 0)
    with suppress(NotFoundError):  # An attempt that was cut short may have got this far.
        generations.delete_network(work.job.network)
    work.job.report = {"network": work.job.network}


def verify_network(work: Work) -> None:
    from watershed.verification import DEFAULT_SAMPLE, verify

    snapshot = open_network(work.job.network)
    work.progress("Verifying", 0)
    sample = work.job.options.get("sample", DEFAULT_SAMPLE)
    verdict = verify(snapshot, sample, None, lambda done: work.progress("Verifying", done))
    del verdict.problems[PROBLEMS_KEPT:]
    work.job.report = {**asdict(verdict), "generation": snapshot.generation}
    if verdict.problems:
        raise RefusedError(
            f"The index of {snapshot.name} is wrong. {verdict.problems[0]} Re-index it.",
            code="wrong_index",
        )
