"""What each kind of job does: a thin call of the function that its command calls too."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from django.conf import settings

from watershed.builder import generations
from watershed.builder.verification import verify
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.progress import Progress
from watershed.core.report import Report
from watershed.formats.exports.files import FORMATS
from watershed.formats.options import (
    DEFAULT_SAMPLE,
    InputOptions,
    RasterOptions,
    ReadOptions,
    SiteOptions,
)
from watershed.importers import sources
from watershed.importers.attribute_tables import store_table
from watershed.importers.grids import attach
from watershed.importers.grids.attributes import store_raster_attribute
from watershed.importers.sites import loading as sites
from watershed.jobs.files import local_uploads, main_files, only_file
from watershed.jobs.folders import unchanging
from watershed.models import Generation, Job
from watershed.queries.batches.running import run_batch
from watershed.queries.delineation import Options
from watershed.queries.snapshot import open_network

PROBLEMS_KEPT = 100


@dataclass
class Work:
    """What a kind's function is given. It leaves its outcome in `job.report` and `result`."""

    job: Job
    paths: list[Path]
    scratch: Path
    progress: Progress
    findings: Report = field(default_factory=Report)
    generation: Generation = field(init=False)
    """For a kind that builds, the generation that has just begun."""
    result: Path | None = None

    @property
    def destination(self) -> tuple[Generation, Report, Progress]:
        """The last arguments of each `store_…` function."""
        return self.generation, self.findings, self.progress


@contextmanager
def prepared(job: Job, progress: Progress) -> Iterator[Work]:
    with local_uploads(job) as paths, TemporaryDirectory(prefix="watershed-job-") as scratch:
        yield Work(job, paths, Path(scratch), progress)


def store_network(work: Work) -> None:
    job, folder = work.job, Path(work.job.folder)
    reading = ReadOptions.from_options(job.options, appending=job.options.get("append", False))
    with unchanging(folder, job.queued) if job.folder else nullcontext():
        sources.store_files([folder] if job.folder else work.paths, reading, *work.destination)


def store_nothing(work: Work) -> None:
    """A re-index has all its sources already."""


def store_attributes(work: Work) -> None:
    paths = main_files(work.paths)
    options = sources.attribute_options(paths, work.job.options)
    if isinstance(options, RasterOptions):
        store_raster_attribute(
            paths[0], options.name, options.categorical, options.crs, *work.destination
        )
    else:
        work.job.report = store_table(paths, options, *work.destination)._asdict()


def store_grid(work: Work) -> None:
    d8, crs = work.job.options.get("d8"), work.job.options.get("crs")
    attach.store_grid(only_file(work.paths), d8, crs, *work.destination)


def load_sites(work: Work) -> None:
    job, reading = work.job, SiteOptions.from_options(work.job.options)
    job.report = sites.load_sites(
        job.network, job.options["source"], only_file(work.paths), reading, progress=work.progress
    )


def answer_batch(work: Work) -> None:
    options = work.job.options
    work.result = work.scratch / f"watersheds{FORMATS[options.get('format', 'geojson')].extension}"
    work.job.report = run_batch(
        work.job.network,
        only_file(work.paths),
        work.result,
        InputOptions.from_options(options, max_rows=settings.WATERSHED_MAX_BATCH_ROWS),
        Options.from_options(options),
        polygons=options.get("polygons", False),
        merged=options.get("merge", False),
        progress=work.progress,
    )


def delete_network(work: Work) -> None:
    work.progress("Deleting", 0)
    with suppress(NotFoundError):  # An attempt that was cut short may have got this far.
        generations.delete_network(work.job.network)
    work.job.report = {"network": work.job.network}


def verify_network(work: Work) -> None:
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
