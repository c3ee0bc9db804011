"""Watersheds and totals: of a reach, of several, of a point and of a polygon."""

import re
from collections.abc import Iterable

from django.http import HttpRequest, HttpResponse

from api.parameters import Query
from api.views import answer_schemas as schemas
from api.views.lean import LeanView, snapshot_of
from watershed.core.errors import RefusedError
from watershed.core.ids import normalise_id
from watershed.core.projection import LONLAT
from watershed.formats.exports.files import FORMATS, Format, export_bytes, format_named
from watershed.formats.exports.geojson import Feature, feature_bytes, to_json
from watershed.formats.files.crs import parse_crs
from watershed.queries import outlets
from watershed.queries.delineation import Options, watershed_features, watershed_geojson
from watershed.queries.outlets import Outlet
from watershed.queries.points import DEFAULT_RADIUS_M
from watershed.queries.polygons import overlapped_reaches, parse_polygon
from watershed.queries.reaches import Paths
from watershed.queries.snapshot import Snapshot
from watershed.queries.totals import flatten, linked_by, totals_of

GEOJSON = FORMATS["geojson"]
_KNOWN = frozenset(each.name for each in (*schemas.OUTLET, *schemas.WATERSHED, *schemas.TOTALS))


class ReachWatershed(LeanView):
    @schemas.reach_watershed
    def get(self, request: HttpRequest, name: str, reach_id: str) -> HttpResponse:
        snapshot, reach_id = snapshot_of(request, name), normalise_id(reach_id)
        query = request.META.get("QUERY_STRING", "")
        if query in ("", "paths=all", "paths=main"):
            body = watershed_geojson(snapshot, reach_id, "main" if "main" in query else "all")
            return HttpResponse(body, content_type=GEOJSON.media_type)
        return watershed_response(request, snapshot, outlets.at_reaches(snapshot, [reach_id])[0])


class ReachTotals(LeanView):
    @schemas.reach_totals
    def get(self, request: HttpRequest, name: str, reach_id: str) -> HttpResponse:
        snapshot = snapshot_of(request, name)
        return totals_response(request, snapshot, outlets.at_reaches(snapshot, [reach_id])[0])


class Watershed(LeanView):
    @schemas.watershed
    def get(self, request: HttpRequest, name: str) -> HttpResponse:
        return watershed_response(request, snapshot_of(request, name))


class Totals(LeanView):
    @schemas.totals
    def get(self, request: HttpRequest, name: str) -> HttpResponse:
        return totals_response(request, snapshot_of(request, name))


def watershed_response(
    request: HttpRequest, snapshot: Snapshot, outlet: Outlet | None = None
) -> HttpResponse:
    """Answer with the watershed of an outlet, by default the one that the query names."""
    query = Query(request.GET, _KNOWN)
    chosen = format_named(query.text("format") or "geojson")
    options = Options(
        paths=query.choice("paths", ("all", "main")),
        stop_at=query.texts("stop_at"),
        split=query.flag("split"),
        fill_holes=query.flag("fill_holes"),
        simplify_m=query.number("simplify") or 0,
    )
    outlet = outlet or _outlet(snapshot, query, options.paths)
    (feature,) = watershed_features(snapshot, [outlet], options)
    if chosen is GEOJSON:
        return HttpResponse(feature_bytes(*feature), content_type=GEOJSON.media_type)
    return download([feature], chosen, snapshot.name, outlet.names()["reach_id"], "watershed")


def totals_response(
    request: HttpRequest, snapshot: Snapshot, outlet: Outlet | None = None
) -> HttpResponse:
    """Answer with the totals of an outlet, by default the one that the query names."""
    query = Query(request.GET, _KNOWN)
    paths = query.choice("paths", ("all", "main", "apportioned"))
    as_csv = query.choice("format", ("json", "csv")) == "csv"
    outlet = outlet or _outlet(snapshot, query, linked_by(paths))
    names, stops = query.texts("attribute"), query.texts("stop_at")
    (totals,) = totals_of(snapshot, [outlet], names, paths, stops, split=query.flag("split"))
    if as_csv:
        row = Feature(flatten(totals))
        return download([row], FORMATS["csv"], snapshot.name, totals["reach_id"], "totals")
    return HttpResponse(to_json(totals), content_type="application/json")


def download(features: Iterable[Feature], chosen: Format, *words: str | None) -> HttpResponse:
    """Answer with a file that fits in memory, named by some words."""
    stem = "_".join(re.sub(r"[^A-Za-z0-9]+", "_", word)[:40] for word in words if word)
    disposition = f'attachment; filename="{stem}{chosen.extension}"'
    return HttpResponse(
        export_bytes(features, chosen, stem),
        content_type=chosen.media_type,
        headers={"Content-Disposition": disposition},
    )


def _outlet(snapshot: Snapshot, query: Query, paths: Paths) -> Outlet:
    by_point = "lon" in query or "lat" in query
    if by_point + ("reach" in query) + ("polygon" in query) != 1:
        raise RefusedError("Give lon and lat, or one or more of reach, or a polygon: one of these.")
    crs = query.text("crs")
    if by_point:
        x, y, radius = query.number("lon"), query.number("lat"), query.number("radius")
        if x is None or y is None:
            raise RefusedError(f"{'lon' if x is None else 'lat'} is missing. A point needs both.")
        radius = DEFAULT_RADIUS_M if radius is None else radius
        area = query.number("area_km2")
        return outlets.at_point(snapshot, x, y, area, crs=crs, radius_m=radius, paths=paths)
    if "reach" in query:
        found = outlets.at_reaches(snapshot, query.texts("reach"))
        return found[0] if len(found) == 1 else outlets.merge(found)
    polygon = parse_polygon(query.text("polygon") or "")
    reaches = overlapped_reaches(snapshot, polygon, LONLAT if crs is None else parse_crs(crs))
    return Outlet(reaches, several=True)
