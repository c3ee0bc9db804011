"""The options that say how to read and index files. Every command loads this, so it is light."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from indexing.grids.codes import CONVENTIONS
from watershed.core.errors import RefusedError
from watershed.core.messages import Message
from watershed.core.options import Option, OptionSet

FORMAT_NAMES = (
    *("nhdplus-hr", "nhdplusv2", "nextgen", "hydrobasins", "hydrorivers", "merit-basins"),
    *("taudem", "tdx-hydro", "basinmaker", "wbd", "nodes", "generic", "grid"),
)
DEFAULT_RADIUS_M = 500.0
MAX_RADIUS_M = 25_000.0
Mode = Literal["create", "append", "replace", "reindex", "update"]
"""`update` keeps every source and builds only what has changed; `reindex` builds everything."""
_SAME_FORMAT = {"tdxhydro": "taudem", "merit": "meritbasins", "nhdplus": "nhdplusv2"}


def product_named(text: str) -> str:
    """Return the product that a format stands for, however its name is spaced or shortened."""
    names = {name.replace("-", ""): name for name in FORMAT_NAMES}
    wanted = re.sub("[^a-z0-9]", "", text.lower())
    if name := names.get(_SAME_FORMAT.get(wanted, wanted)):
        return name
    detail = f"There is no format {text}. It must be one of: {', '.join(FORMAT_NAMES)}."
    raise RefusedError(detail, code="unknown_format")


def check_convention(d8: str | None) -> str | None:
    """Return the name of a convention as a user typed it, in any letter case."""
    if d8 and d8.strip().lower() not in CONVENTIONS:
        known = ", ".join(CONVENTIONS)
        raise RefusedError(Message("{d8} must be one of {}, not {}.", known, repr(d8[:40])))
    return d8.strip().lower() if d8 else None


def check_radius(radius_m: float) -> None:
    if not 0 <= radius_m <= MAX_RADIUS_M:
        raise RefusedError(
            f"The radius must be from 0 to {MAX_RADIUS_M:,.0f} metres, not {radius_m:g}."
        )


def _check_crs(text: str) -> None:
    from watershed.formats.files.crs import parse_crs  # Loads PROJ.

    parse_crs(text)


def _check_sample(count: int) -> None:
    if count < 1:
        raise RefusedError(f"The sample must be 1 reach or more, not {count}.")


def _column(what: str, label: str = "") -> Option:
    return Option(str, f"The column of {what}.", label=label, metavar="C")


CRS = Option(
    str,
    "The coordinates' CRS, if they give none or a wrong one, such as EPSG:5070.",
    check=_check_crs,
    label="Coordinate system",
)
RADIUS = Option(
    float,
    "How far from a point to look for a river, in metres.",
    maximum=MAX_RADIUS_M,
    default=DEFAULT_RADIUS_M,
    check=check_radius,
    label="Radius in metres",
    metavar="METRES",
)
BASE = Option(
    int,
    "The base of the levels; by default 2, or as before.",
    minimum=2,
    label="Base of the levels",
)
D8 = Option(
    str,
    "A grid's flow-direction codes.",
    tuple(CONVENTIONS),
    check=check_convention,
    label="Flow-direction codes",
)
DEFAULT_SAMPLE = 200
SAMPLE = Option(
    int, "How many reaches to check.", minimum=1, default=DEFAULT_SAMPLE, check=_check_sample
)
_LAYER = Option(str, "The layer or sheet to read, if the file has several.")
_COLUMNS = Option(list, "Keep only these columns.", label="Attribute columns", metavar="C")
_LON = _column("longitudes, or of x", "Longitude column")
_LAT = _column("latitudes, or of y", "Latitude column")
_AREA = _column("expected areas in km², to choose the stream")


@dataclass(frozen=True)
class ReadOptions(OptionSet):
    format: str | None = Option(
        str, "The product, if it is not recognised.", FORMAT_NAMES, check=product_named
    ).field()
    layers: tuple[str, ...] = Option(list, "Read only these layers.").field("layer")
    id_field: str | None = _column("reach ids").field()
    downstream_field: str | None = _column("the ids they drain to").field()
    fraction_field: str | None = _column("each link's share of the flow").field()
    attributes: tuple[str, ...] = _COLUMNS.field("attribute")
    crs: str | None = CRS.field()
    stream_km2: float | None = Option(
        float,
        "In a grid, the area at which a stream begins.",
        label="Stream threshold in km²",
        metavar="N",
    ).field()
    d8: str | None = D8.field()
    dem: bool = Option(bool, "The grid holds elevations.", label="Elevation model").field()
    appending: bool = False
    """When adding to a network, a layer with only an `id` and shapes is enough."""


LOAD_OPTIONS = {
    "append": Option(bool, "Add to an existing network.", label="Add to the network"),
    "replace": Option(bool, "Replace a network.", excludes="append", label="Replace the network"),
    **ReadOptions.declared(),
    "base": BASE,
    "dry_run": Option(bool, "Report, and keep nothing.", label="Trial run"),
}


def load_mode(options: Mapping[str, Any]) -> Mode:
    return "append" if options.get("append") else "replace" if options.get("replace") else "create"


@dataclass(frozen=True)
class AttributeOptions(OptionSet):
    layer: str | None = _LAYER.field()
    id_field: str | None = _column("a table's reach ids").field()
    attributes: Sequence[str] = _COLUMNS.field("attribute")
    missing: Sequence[float] = Option(
        list,
        "Marks for no value in a table, besides -9999 and -9998.",
        item=float,
        label="Marks for no value",
    ).field()


@dataclass(frozen=True)
class RasterOptions(OptionSet):
    name: str | None = Option(
        str, "The name of a raster's attribute; by default the file's.", label="Raster's name"
    ).field()
    categorical: bool = Option(bool, "The raster's values are classes.").field()
    crs: str | None = CRS.field()


@dataclass(frozen=True)
class SiteOptions(OptionSet):
    """A column that is not named is looked for by its usual names."""

    layer: str | None = _LAYER.field()
    id_field: str | None = _column("site ids").field()
    name_field: str | None = _column("their names").field()
    reach_field: str | None = _column("their reaches' ids").field()
    measure_field: str | None = _column("their measures along those reaches").field()
    area_field: str | None = _AREA.field()
    lon_field: str | None = _LON.field()
    lat_field: str | None = _LAT.field()
    uri_field: str | None = _column("links to their own pages", "Web address column").field()
    passability_field: str | None = _column("the share that passes a barrier").field()
    crs: str | None = CRS.field()
    radius: float | None = RADIUS.field()
    snap: bool = Option(bool, "Place by coordinates, ignoring any reach ids.").field()
    title: str | None = Option(str, "The source's name for people.").field()
    type: str | None = Option(str, "A label for its sites; by default hydrolocation.").field()


@dataclass(frozen=True)
class InputOptions(OptionSet):
    """How to read a file of points or polygons."""

    layer: str | None = _LAYER.field()
    crs: str | None = CRS.field()
    lon_field: str | None = _LON.field()
    lat_field: str | None = _LAT.field()
    area_field: str | None = _AREA.field()
    radius_m: float = RADIUS.field("radius")
    max_rows: int | None = None
