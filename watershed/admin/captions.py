"""The admin's names for jobs, their options and their reports."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from watershed.admin.display import NOTHING, number
from watershed.core.messages import spell
from watershed.jobs.options import OPTIONS
from watershed.models import Job


class Action(NamedTuple):
    title: str
    about: str
    files: str = ""
    up_front: tuple[str, ...] = ()
    """The options that are not folded away."""


ACTIONS: dict[str, Action] = {
    Job.Kind.ATTRIBUTES: Action(
        "Add attributes",
        "Attributes are totalled over any watershed: population, rainfall, land cover.",
        "A table with a column of reach ids (CSV, Excel, Parquet, GeoPackage), or a raster "
        "(GeoTIFF, ASCII grid).",
        ("name", "categorical"),
    ),
    Job.Kind.SITES: Action(
        "Add sites",
        "Gauges, dams or other points are tied to their reaches. A set of the same name is "
        "replaced.",
        "A file of points, or a table with coordinates or reach ids.",
        ("source",),
    ),
    Job.Kind.GRID: Action(
        "Attach a grid",
        "With a flow-direction grid, a watershed can be cut at the exact point.",
        "A D8 flow-direction grid, as a GeoTIFF or an ASCII grid.",
    ),
    Job.Kind.BATCH: Action(
        "Run a batch",
        "Finds the watershed of every point in a file, and gives you a file to download.",
        "A file of points, or a table with columns such as lon and lat.",
        ("format",),
    ),
    Job.Kind.REINDEX: Action(
        "Re-index",
        "Builds the index again from what was imported. The old one answers until it is done.",
    ),
    Job.Kind.VERIFY: Action(
        "Verify", "Checks a sample of watersheds and totals against plain walks and unions."
    ),
}
IMPORT = Action(
    "Import a network",
    "The format is recognised from the files. If it is not, you will be asked for its columns.",
    "A GeoPackage, GeoJSON, GeoParquet or CSV file, a zipped shapefile or geodatabase, or a "
    "flow-direction grid. For an unzipped shapefile, choose all its parts together.",
)

_NOT_FIELDS = {"polygon": "“Polygons”", "points": "the form without “Polygons”"}
_REPORT_LABELS = {
    "deepest": "Greatest depth",
    "on_network": "On the network",
    "products": "Format",
}
_FIRST_FIGURES = ("reaches", "catchments", "flowlines", "basins", "rows", "sites", "on_network")
_NOT_FIGURES = ("network", "warnings", "problems", "bounds", "has_fractions", "generation")


def label(option: str, kind: str = Job.Kind.IMPORT) -> str:
    """Return an option's name in a form of that kind of job, or else of an import."""
    declared = OPTIONS[kind].get(option) or OPTIONS[Job.Kind.IMPORT].get(option)
    words = re.sub("_field$", " column", option).replace("_", " ").capitalize()
    return (declared and declared.label) or words


def without_flags(kind: str, text: str) -> str:
    """Call the options that a `Message` names by their labels."""
    return spell(text, lambda option: _NOT_FIELDS.get(option) or f"“{label(option, kind)}”")


def figures(report: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a report's counts and names, whatever kind of job made it."""
    # PostgreSQL does not keep the order of a report's keys.
    for key in dict.fromkeys([*_FIRST_FIGURES, *sorted(report)]):
        if key in report and key not in _NOT_FIGURES:
            yield _REPORT_LABELS.get(key) or key.replace("_", " ").capitalize(), plain(report[key])


def plain(value: Any) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if value is None or isinstance(value, int | float):
        return number(value)
    if isinstance(value, dict):
        value = [f"{key}: {plain(item)}" for key, item in value.items()]
    return (", ".join(map(plain, value)) if isinstance(value, list) else str(value)) or NOTHING
