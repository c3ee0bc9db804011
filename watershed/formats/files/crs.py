"""Coordinate reference systems: what a user means by one, and whether coordinates fit one."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError

from watershed.core.errors import BadFileError, RefusedError
from watershed.core.messages import Message
from watershed.core.projection import LONLAT, transformer
from watershed.core.report import Report

_ASK = Message("Give the right one with {crs}, such as {crs} EPSG:5070.")


def parse_crs(text: str) -> str:
    """Check a CRS that a user typed ("EPSG:5070", "5070", WKT, PROJ), and return it for pyproj."""
    crs = usable_crs(text.strip())
    if crs is None:
        raise RefusedError(
            f"{text[:80]!r} is not a known geographic or projected CRS. "
            "Give a code such as EPSG:5070, or WKT.",
            code="bad_crs",
        )
    return crs


@lru_cache(maxsize=64)
def usable_crs(text: str | None) -> str | None:
    """Return the horizontal part of a CRS, or None if it places nothing on the Earth."""
    if not text:
        return None
    try:
        crs = CRS.from_user_input(text).to_2d()
        # GeoPackage's two stand-ins for "no CRS" parse as real ones.
        if not (crs.is_geographic or crs.is_projected) or crs.name.lower().startswith("undefined"):
            return None
        transformer(crs.to_wkt())
    except (ProjError, ValueError):
        return None
    authority = crs.to_authority(min_confidence=100)
    if authority == ("OGC", "CRS84"):
        return LONLAT
    return ":".join(authority) if authority else crs.to_wkt()


def resolve_crs(
    declared: str | None, given: str | None, bounds: NDArray[np.float64], where: str
) -> str:
    """Return the CRS of shapes with these `shapely.bounds` rows, or refuse them.

    `given` (the user's) wins over `declared` (the file's). With neither, coordinates that could
    be degrees are taken as WGS 84.
    """
    crs = parse_crs(given) if given else declared
    bounds = bounds[np.isfinite(bounds).all(axis=1)]
    x, y = bounds[:, [0, 2]].ravel(), bounds[:, [1, 3]].ravel()
    misfit = _misfits(crs or LONLAT, x, y)
    if misfit.any():
        at = int(misfit.argmax())
        sample = f"coordinates such as ({x[at]:.10g}, {y[at]:.10g})"
        if crs is None:
            raise BadFileError(
                f"{where} names no CRS, and {sample} are not degrees. "
                + Message("Give it with {crs}, such as {crs} EPSG:5070."),
                code="missing_crs",
            )
        swapped = CRS(crs).is_geographic and not _misfits(crs, y, x).any()
        remedy = "Longitude and latitude look swapped." if swapped else _ASK
        raise BadFileError(
            f"{where} has {sample}, which do not fit its CRS, {CRS(crs).name}. " + remedy,
            code="wrong_crs",
        )
    if declared and not given and _are_degrees(declared, x, y):
        raise BadFileError(
            f"{where} claims to be in {CRS(declared).name}, but coordinates such as ({x[0]:.10g}, "
            f"{y[0]:.10g}) are degrees. " + Message("Give {crs} EPSG:4326, or the right CRS."),
            code="wrong_crs",
        )
    return crs or LONLAT


def report_crs(declared: str | None, used: str, given: bool, where: str, report: Report) -> None:
    """Report, once for a layer, that its CRS was assumed or overridden."""
    if declared is None and not given:
        message = Message(
            "Layers with no CRS were read as longitude and latitude (WGS 84); see {crs}."
        )
        report.warn("assumed_crs", message, [where])
    elif declared is not None and not CRS(declared).equals(used, ignore_axis_order=True):
        message = Message("Layers were read in {crs}, not in their own CRS.")
        report.warn("overridden_crs", message, [where])


def _are_degrees(crs: str, x: NDArray[np.float64], y: NDArray[np.float64]) -> bool:
    """Say if "projected" coordinates are the longitudes and latitudes of the CRS's own region."""
    system = CRS(crs)
    area = system.area_of_use
    if system.is_geographic or area is None or not len(x):
        return False
    inside = (x >= area.west) & (x <= area.east) & (y >= area.south) & (y <= area.north)
    # Any small numbers lie within a world projection's region; whole ones are a drawn grid.
    return bool(inside.all() and (area.east - area.west < 180 or (x * 4 % 1).any()))


def _misfits(crs: str, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
    system = CRS(crs)
    if system.is_geographic:
        degrees = np.degrees(system.axis_info[0].unit_conversion_factor)
        return (np.abs(x * degrees) > 360.001) | (np.abs(y * degrees) > 90.001)
    lon, lat = transformer(crs).transform(x, y)
    return ~(np.isfinite(lon) & np.isfinite(lat)) | (np.hypot(x, y) > 2e8)
