"""Traces and sites as GeoJSON, with coordinates left as arrays for orjson."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from watershed.formats.exports.geojson import to_json
from watershed.queries.network_paths import NetworkPath
from watershed.queries.sites import Passed, SiteRecord, read_sites
from watershed.queries.traces import Trace, TracedReach

Json = dict[str, Any]
_LINESTRING_HEADER = b"\x01\x02\x00\x00\x00"
_POINTS_FROM = 9


def feature(geometry: Json | None, properties: Json) -> Json:
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def line_geometry(wkb: bytes | None) -> Json | None:
    if wkb is None:
        return None
    if wkb.startswith(_LINESTRING_HEADER):
        points = np.frombuffer(wkb[_POINTS_FROM:]).reshape(-1, 2)
        return {"type": "LineString", "coordinates": points}
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(shapely.from_wkb(wkb))]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def point_geometry(point: Sequence[float] | None) -> Json | None:
    return None if point is None else {"type": "Point", "coordinates": point}


def site_feature(site: SiteRecord) -> Json:
    return feature(point_geometry(site.point), site.properties())


def reach_properties(trace: Trace, visit: TracedReach) -> Json:
    return {
        "reach_id": visit.reach_id,
        "name": visit.name or None,
        "distance_km": trace.distance_km(visit.key, visit.path_km, visit.length_km),
        "length_km": visit.length_km,
        "upstream_area_km2": visit.upstream_km2 or None,
    }


def reach_feature(trace: Trace, visit: TracedReach) -> Json:
    return feature(line_geometry(visit.flowline), reach_properties(trace, visit))


def passed_features(passed: Sequence[Passed]) -> list[Json]:
    """Return the sites of a trace, each with its `distance_km`."""
    distances = dict(passed)
    return [
        feature(point_geometry(site.point), site.properties() | {"distance_km": distances[site.id]})
        for site in read_sites(list(distances))
    ]


def path_members(way: NetworkPath, to_id: str) -> Json:
    """Return what a way's FeatureCollection says of the whole of it."""
    return {"to": to_id, "distance_km": way.end_km, "length_km": way.length_km}


def paged_collection(pages: Iterable[list[Json]], members: Json | None = None) -> Iterator[bytes]:
    """Yield a FeatureCollection a page at a time, with any other members before its features."""
    yield to_json({"type": "FeatureCollection", **(members or {}), "features": []})[:-2]
    comma = b""
    for page in filter(None, pages):
        yield comma + to_json(page)[1:-1]
        comma = b","
    yield b"]}\n"
