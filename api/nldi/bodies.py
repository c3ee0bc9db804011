"""The NLDI's features and listings. `base` is the absolute address of `linked-data`."""

from typing import Any
from urllib.parse import quote

import numpy as np
import shapely

from indexing.outline import Outline
from watershed.formats.exports.geojson import Json, feature, line_geometry, point_geometry
from watershed.queries.sites import SiteRecord, SourceRecord
from watershed.queries.traces import TracedReach

COMID = "comid"
COMID_TITLE = "NHDPlus comid"
DECIMALS = 9
MODE_KEYS = {
    "upstreamMain": "UM",
    "upstreamTributaries": "UT",
    "downstreamMain": "DM",
    "downstreamDiversions": "DD",
}


def navigation_link(base: str, source: str, identifier: str) -> str:
    return f"{base}/{source.lower()}/{quote(identifier, safe='')}/navigation"


def listing(link: str, first: tuple[str, str], sources: list[SourceRecord]) -> list[Json]:
    named = [first, *((source.name, source.title) for source in sources)]
    return [
        {"source": name, "sourceName": title, "features": f"{link}/{name.lower()}"}
        for name, title in named
    ]


def reach(base: str, visit: TracedReach) -> Json:
    properties = {
        "identifier": visit.reach_id,
        "comid": visit.reach_id,
        "source": COMID,
        "sourceName": COMID_TITLE,
        "navigation": navigation_link(base, COMID, visit.reach_id),
    }
    return _feature(visit.reach_id, line_geometry(visit.flowline), properties)


def flowline(visit: TracedReach) -> Json:
    properties = {"nhdplus_comid": visit.reach_id}
    return _feature(visit.reach_id, line_geometry(visit.flowline), properties)


def site(base: str, found: SiteRecord, *, geometry: bool = True) -> Json:
    properties = {
        "identifier": found.site_id,
        "name": found.name or None,
        "source": found.source,
        "sourceName": found.source_title,
        "type": found.source_kind,
        "uri": found.uri or None,
        "comid": found.reach_id or None,
        "reachcode": found.reach_code or None,
        "measure": found.measure,
        "mainstem": _mainstem(found),
        "navigation": navigation_link(base, found.source, found.site_id),
    }
    return _feature(found.site_id, point_geometry(found.point if geometry else None), properties)


def hydrolocation(
    base: str, visit: TracedReach, measure: float | None, placed: Any, given: Any
) -> list[Json]:
    indexed = {
        "source": "indexed",
        "sourceName": "Automatically indexed by the NLDI",
        "type": "hydrolocation",
        "comid": visit.reach_id,
        "reachcode": visit.reach_code,
        "measure": measure,
        "navigation": navigation_link(base, COMID, visit.reach_id),
        **dict.fromkeys(("identifier", "name", "uri"), ""),
    }
    provided = dict.fromkeys(indexed, "") | {
        "source": "provided",
        "sourceName": "Provided via API call",
        "type": "point",
    }
    return [
        feature(_rounded(point_geometry(point)), properties)
        for point, properties in ((placed, indexed), (given, provided))
    ]


def basin(shape: shapely.Geometry) -> Json:
    rounded = shapely.transform(shape, lambda points: points.round(DECIMALS))
    if not rounded.is_valid:  # Rounding made edges that all but touched cross.
        rounded = shapely.set_precision(shape, 10**-DECIMALS)
    outline = Outline.from_shapely(rounded)
    return _feature(0, outline.to_geojson() if outline else None, {})


def _mainstem(found: SiteRecord) -> str | None:
    columns = {name.lower(): value for name, value in found.other_columns().items()}
    value = columns.get("mainstem") or columns.get("mainstem_uri")
    return None if value is None else str(value)


def _feature(identifier: str | int, geometry: Json | None, properties: Json) -> Json:
    return feature(_rounded(geometry), properties) | {"id": identifier}


def _rounded(geometry: Json | None) -> Json | None:
    def each(coordinates: Any) -> Any:
        if isinstance(coordinates, list):
            return [each(part) for part in coordinates]
        return np.round(coordinates, DECIMALS)

    return geometry and {**geometry, "coordinates": each(geometry["coordinates"])}
