"""The options of each kind of job, named as the matching command's flags are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from watershed.core.errors import RefusedError
from watershed.core.names import storable
from watershed.formats.options import FORMAT_NAMES
from watershed.models import Job


@dataclass(frozen=True)
class Option:
    type: type
    """str, int, float, bool, or list for several strings."""
    help: str
    choices: tuple[str, ...] = ()
    minimum: float = 0
    maximum: float = 10**9
    required: bool = False


_BASE = Option(int, "The base of the levels; by default 2, or as before.", minimum=2)
_CRS = Option(str, "The files' CRS, if they give none or a wrong one, such as EPSG:5070.")
_LAYER = Option(str, "The layer or sheet to read, if the file has several.")
_D8 = Option(str, "A grid's flow-direction codes: esri, taudem, whitebox, …")
_ATTRIBUTES = Option(list, "Keep only these columns as attributes.")
_RADIUS = Option(float, "How far to snap a point, in metres; by default 500.")
_POINT_FIELDS = {
    "lon_field": Option(str, "The column of longitudes, or of x."),
    "lat_field": Option(str, "The column of latitudes, or of y."),
    "area_field": Option(str, "The column of expected areas in km², to choose the stream."),
}
RESULT_FORMATS = ("geojson", "gpkg", "shp", "fgb", "parquet", "kml", "csv")

OPTIONS: dict[str, dict[str, Option]] = {
    Job.Kind.IMPORT: {
        "append": Option(bool, "Add to an existing network."),
        "replace": Option(bool, "Replace an existing network."),
        "format": Option(str, "The product, if it is not recognised.", FORMAT_NAMES),
        "layer": Option(list, "Read only these layers."),
        "id_field": Option(str, "The column of reach ids."),
        "downstream_field": Option(str, "The column of the ids they drain to."),
        "fraction_field": Option(str, "The column of each link's share of the flow."),
        "attribute": _ATTRIBUTES,
        "crs": _CRS,
        "base": _BASE,
        "dry_run": Option(bool, "Report, and keep nothing."),
        "stream_km2": Option(float, "In a grid, the area at which a stream begins."),
        "d8": _D8,
        "dem": Option(bool, "The grid holds elevations."),
    },
    Job.Kind.REINDEX: {"base": _BASE},
    Job.Kind.ATTRIBUTES: {
        "layer": _LAYER,
        "id_field": Option(str, "A table's column of reach ids."),
        "attribute": _ATTRIBUTES,
        "missing": Option(list, "Marks for no value in a table, besides -9999 and -9998."),
        "name": Option(str, "The name of a raster's attribute."),
        "categorical": Option(bool, "The raster's values are classes."),
        "crs": _CRS,
    },
    Job.Kind.SITES: {
        "source": Option(str, "The name of this set of sites, such as gauges.", required=True),
        "layer": _LAYER,
        "crs": _CRS,
        "radius": _RADIUS,
        "snap": Option(bool, "Place by coordinates, ignoring any reach ids."),
        "title": Option(str, "The source's name for people."),
        "type": Option(str, "A label for its sites; by default hydrolocation."),
        "id_field": Option(str, "The column of site ids."),
        "name_field": Option(str, "The column of their names."),
        "reach_field": Option(str, "The column of their reaches' ids."),
        "measure_field": Option(str, "The column of their measures along those reaches."),
        **_POINT_FIELDS,
        "uri_field": Option(str, "The column of links to their own pages."),
        "passability_field": Option(str, "The column of the share that passes a barrier."),
    },
    Job.Kind.GRID: {"d8": _D8, "crs": _CRS},
    Job.Kind.DELETE: {},
    Job.Kind.BATCH: {
        "format": Option(str, "The result's format; by default geojson.", RESULT_FORMATS),
        "polygons": Option(bool, "The file holds polygons, not points."),
        "paths": Option(str, "The branches to follow; by default all.", ("all", "main")),
        "merge": Option(bool, "One watershed for all the rows."),
        "stop_at": Option(list, "Leave out these reaches and all above them."),
        "split": Option(bool, "Cut each point's own catchment at the point."),
        "fill_holes": Option(bool, "Drop holes from the outlines."),
        "simplify": Option(float, "How far an outline may move, in metres."),
        "layer": _LAYER,
        "crs": _CRS,
        "radius": _RADIUS,
        **_POINT_FIELDS,
    },
    Job.Kind.VERIFY: {
        "sample": Option(int, "How many reaches to check; by default 200.", minimum=1),
    },
    Job.Kind.CLEAR: {
        "file_days": Option(float, "Days to keep uploads and results.", maximum=36_500),
        "job_days": Option(float, "Days to keep the records of jobs.", maximum=36_500),
    },
}
_TYPE_NAMES = {str: "text", list: "a list of texts", bool: "true or false"}


def check_options(kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are set, refusing at once any that a worker would."""
    if not isinstance(given, Mapping):
        raise RefusedError("The options must be an object of names and values.")
    known = OPTIONS[kind]
    if unknown := sorted(given.keys() - known.keys()):
        raise RefusedError(
            f"There is no option {unknown[0]!r}. The options are: {', '.join(known) or 'none'}."
        )
    options = {
        name: _checked(name, known[name], value)
        for name, value in given.items()
        if value is not False and value not in (None, "", [], (), [""])
    }
    for name, option in known.items():
        if option.required and name not in options:
            raise RefusedError(f"{name} is needed. {option.help}")
    _check_meaning(options)
    return options


def _check_meaning(options: dict[str, Any]) -> None:
    # Imported late: the admin reads `OPTIONS` whenever any command starts.
    from watershed.formats.files.crs import parse_crs
    from watershed.importers.sites.loading import check_source_name
    from watershed.queries.points import check_radius

    if options.get("append") and options.get("replace"):
        raise RefusedError("Give append or replace, not both.")
    checks: dict[str, Any] = {"crs": parse_crs, "radius": check_radius, "source": check_source_name}
    for name, check in checks.items():
        if name in options:
            check(options[name])
    try:
        list(map(float, options.get("missing", ())))
    except ValueError:
        raise RefusedError("missing must be numbers, such as -999.") from None


def _checked(name: str, option: Option, value: Any) -> Any:
    if option.type in (int, float):
        is_number = type(value) is int or (type(value) is option.type and math.isfinite(value))
        if is_number and option.minimum <= value <= option.maximum:
            return value
        number = "a whole number" if option.type is int else "a number"
        raise RefusedError(f"{name} must be {number} from {option.minimum} to {option.maximum:,}.")
    if option.type is list and isinstance(value, str | list | tuple):
        texts = [value] if isinstance(value, str) else list(value)
        if all(map(_is_text, texts)):
            return [text for text in texts if text]
    elif option.choices:
        if isinstance(value, str) and value.lower() in option.choices:
            return value.lower()
        raise RefusedError(f"{name} must be one of: {', '.join(option.choices)}.")
    elif (option.type is bool and value is True) or (option.type is str and _is_text(value)):
        return value
    raise RefusedError(f"{name} must be {_TYPE_NAMES[option.type]}.")


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and storable(value)
