from collections.abc import Sequence
from dataclasses import dataclass

FORMAT_NAMES = (
    *("nhdplus-hr", "nhdplusv2", "nextgen", "hydrobasins", "hydrorivers", "merit-basins"),
    *("taudem", "tdx-hydro", "basinmaker", "wbd", "nodes", "generic", "grid"),
)


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    layers: tuple[str, ...] = ()
    id_field: str | None = None
    downstream_field: str | None = None
    fraction_field: str | None = None
    attributes: tuple[str, ...] = ()
    crs: str | None = None
    stream_km2: float | None = None
    d8: str | None = None
    dem: bool = False
    # True when adding to a network: a layer with only an `id` and shapes is then enough.
    appending: bool = False


@dataclass(frozen=True)
class AttributeOptions:
    layer: str | None = None
    id_field: str | None = None
    attributes: Sequence[str] = ()
    missing: Sequence[float] = ()
    """Marks of a missing value, besides the usual ones."""


@dataclass(frozen=True)
class SiteOptions:
    """The options of `load_sites`. A column that is not named is looked for by its usual names."""

    layer: str | None = None
    id_field: str | None = None
    name_field: str | None = None
    reach_field: str | None = None
    measure_field: str | None = None
    area_field: str | None = None
    lon_field: str | None = None
    lat_field: str | None = None
    uri_field: str | None = None
    passability_field: str | None = None
    crs: str | None = None
    radius: float | None = None
    """In metres."""
    snap: bool = False
    """Place every site by its coordinates, whatever column of reach ids the file has."""
    title: str | None = None
    type: str | None = None
