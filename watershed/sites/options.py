from dataclasses import dataclass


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
