"""The options of each kind of job. Its command, its route and its form take the same."""

from collections.abc import Mapping
from typing import Any

from watershed.core.options import Option, check_given
from watershed.formats import options as reading
from watershed.formats.exports.files import FORMATS
from watershed.models import Job
from watershed.queries import delineation
from watershed.queries.sites import check_source_name

RESULT_FORMATS = tuple(FORMATS)
SOURCE = Option(
    str,
    "The name of this set of sites, such as gauges. Any that has it already is replaced.",
    required=True,
    check=check_source_name,
    label="Name of the set",
)
OPTIONS: dict[str, dict[str, Option]] = {
    Job.Kind.IMPORT: reading.LOAD_OPTIONS,
    Job.Kind.REINDEX: {"base": reading.BASE},
    Job.Kind.ATTRIBUTES: reading.AttributeOptions.declared() | reading.RasterOptions.declared(),
    Job.Kind.SITES: {"source": SOURCE, **reading.SiteOptions.declared()},
    Job.Kind.GRID: {"d8": reading.D8, "crs": reading.CRS},
    Job.Kind.DELETE: {},
    Job.Kind.BATCH: {
        "format": Option(str, "The result's format.", RESULT_FORMATS, default="geojson"),
        "polygons": Option(bool, "The file holds polygons, not points."),
        "merge": delineation.MERGE,
        **delineation.Options.declared(),
        **reading.InputOptions.declared(),
    },
    Job.Kind.VERIFY: {"sample": reading.SAMPLE},
    Job.Kind.CLEAR: {
        "file_days": Option(float, "Days to keep uploads and results.", maximum=36_500),
        "job_days": Option(float, "Days to keep the records of jobs.", maximum=36_500),
    },
}


def check_options(kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are set, refusing at once any that a worker would."""
    return check_given(OPTIONS[kind], given)


def as_field(name: str) -> str:
    """Spell an option as a request or a job has it."""
    return {"polygon": "polygons=true", "points": "polygons=false"}.get(name, name)
