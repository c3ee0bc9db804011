"""Traces and sites as GeoJSON, with coordinates left as arrays for orjson."""

from collections.abc import Sequence

from watershed.formats.exports.geojson import Json, feature, line_geometry, point_geometry
from watershed.queries.network_paths import NetworkPath
from watershed.queries.sites import Passed, SiteRecord, read_sites, sites_passed
from watershed.queries.traces import Trace, TracedReach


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


def sites_on(trace: Trace, keys: Sequence[int] | None = None) -> list[Json]:
    """Return the properties of the sites on a trace, or on some of its reaches."""
    return [site["properties"] for site in passed_features(sites_passed(trace, keys=keys))]
