"""What each kind of job does: a thin call of the function that its command calls too."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django.conf import settings

from watershed.builder import generations
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.progress import Progress
from watershed.core.report import Report
from watershed.formats.options import ReadOptions
from watershed.importers import sources
from watershed.jobs.files import local_uploads, main_files, only_file
from watershed.jobs.folders import unchanging
from watershed.models import Generation, Job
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


@contextmanager
def prepared(job: Job, progress: Progress) -> Iterator[Work]:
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
        sources.store_files(work.paths, reading, work.generation, work.findings, work.progress)
        return
    with unchanging(folder := Path(work.job.folder), work.job.queued):
        sources.store_files([folder], reading, work.generation, work.findings, work.progress)


def store_nothing(work: Work) -> None:
    """A re-index has all its sources already."""


def store_attributes(work: Work) -> None:
    from watershed.formats.options import AttributeOptions
    from watershed.formats.rasters.raster import is_raster
    from watershed.importers.attribute_tables import store_table

    options, paths = work.job.options, main_files(work.paths)
    into = (work.generation, work.findings, work.progress)
    if any(map(is_raster, paths)):
        from watershed.importers.grids.attributes import store_raster_attribute

        _refuse_others(options, ("name", "categorical", "crs"), "a raster")
        about = (options.get("name"), options.get("categorical", False), options.get("crs"))
        store_raster_attribute(only_file(paths), *about, *into)
        return
    _refuse_others(options, ("layer", "id_field", "attribute", "missing"), "a table")
    chosen = AttributeOptions(
        layer=options.get("layer"),
        id_field=options.get("id_field"),
        attributes=options.get("attribute", ()),
        missing=[float(mark) for mark in options.get("missing", ())],
    )
    work.job.report = store_table(paths, chosen, *into)._asdict()


def _refuse_others(options: dict[str, Any], fitting: tuple[str, ...], what: str) -> None:
    if others := sorted(options.keys() - fitting):
        raise RefusedError(f"The option {others[0]} does not apply to {what}.")


def store_grid(work: Work) -> None:
    from watershed.importers.grids import attach

    d8, crs = work.job.options.get("d8"), work.job.options.get("crs")
    attach.store_grid(only_file(work.paths), d8, crs, work.generation, work.findings, work.progress)


def load_sites(work: Work) -> None:
    from watershed.formats.options import SiteOptions
    from watershed.importers.sites import loading as sites

    options = dict(work.job.options)
    source, path = options.pop("source"), only_file(work.paths)
    work.job.report = sites.load_sites(
        work.job.network, source, path, SiteOptions(**options), progress=work.progress
    )


def answer_batch(work: Work) -> None:
    from watershed.formats.exports.files import format_named
    from watershed.queries.batches.rows import InputOptions
    from watershed.queries.batches.running import run_batch
    from watershed.queries.delineation import Options
    from watershed.queries.points import DEFAULT_RADIUS_M

    options = work.job.options
    ending = format_named(options.get("format", "geojson")).extension
    work.result = work.scratch / f"watersheds{ending}"
    named = ("layer", "crs", "lon_field", "lat_field", "area_field")
    reading = InputOptions(
        **{name: options.get(name) for name in named},
        radius_m=options.get("radius", DEFAULT_RADIUS_M),
        max_rows=settings.WATERSHED_MAX_BATCH_ROWS,
    )
    asked = Options(
        paths=options.get("paths", "all"),
        stop_at=options.get("stop_at", ()),
        split=options.get("split", False),
        fill_holes=options.get("fill_holes", False),
        simplify_m=options.get("simplify", 0),
    )
    work.job.report = run_batch(
        work.job.network,
        only_file(work.paths),
        work.result,
        reading,
        asked,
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
    from watershed.builder.verification import DEFAULT_SAMPLE, verify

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
