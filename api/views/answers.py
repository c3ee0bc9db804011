"""Watersheds and totals: of a reach, a site, a point, a polygon or several reaches."""

import re
from collections.abc import Iterable
from typing import Any

from django.http import HttpRequest, HttpResponse

from api.parameters import Query
from api.serializers.answers import TotalsSerializer, WatershedSerializer
from api.views.base import GEOJSON, ReadOnlyView, SiteView, json_response
from watershed.core.errors import RefusedError
from watershed.core.ids import normalise_id
from watershed.core.options import Option
from watershed.core.projection import LONLAT
from watershed.formats.exports.files import FORMATS, Format, export_bytes, format_named
from watershed.formats.exports.geojson import Feature, feature_bytes
from watershed.formats.files.crs import parse_crs
from watershed.queries import outlets
from watershed.queries.delineation import Options, watershed_features, watershed_geojson
from watershed.queries.outlets import Outlet
from watershed.queries.polygons import overlapped_reaches, parse_polygon
from watershed.queries.reaches import Paths
from watershed.queries.snapshot import Snapshot
from watershed.queries.totals import TOTALS_OPTIONS, flatten, linked_by, totals_of

_POLYGON = Option(str, "WKT or GeoJSON: every catchment it overlaps, and all above those.")
_FILE = Option(str, "A file to download. `shp` is zipped.", tuple(FORMATS), check=format_named)
_ROW = Option(str, "`csv` gives one row.", ("json", "csv"), default="json")
OUTLET = outlets.POINT_OPTIONS | {"reach": outlets.REACH, "polygon": _POLYGON}
WATERSHED = Options.declared() | {"format": _FILE}
TOTALS = TOTALS_OPTIONS | {"format": _ROW}
_KNOWN = OUTLET | WATERSHED | TOTALS


def _without_split(options: dict[str, Option]) -> dict[str, Option]:
    return {name: option for name, option in options.items() if name != "split"}


class Watershed(ReadOnlyView):
    """The land that drains to a point, a polygon or several reaches."""

    operation_id, tag, parameters = "get_watershed", "watersheds", OUTLET | WATERSHED
    body, media_type, is_lean = WatershedSerializer, GEOJSON, True
    file_types = [each.media_type.partition(";")[0] for each in FORMATS.values()]

    def answer(self, snapshot: Snapshot, **route: str) -> HttpResponse:
        return watershed_response(self.request, snapshot, _routed_outlet(snapshot, route))


class ReachWatershed(Watershed):
    """The land that drains to a reach."""

    operation_id, parameters = "get_reach_watershed", _without_split(WATERSHED)

    def answer(self, snapshot: Snapshot, **route: str) -> HttpResponse:
        query = self.request.META.get("QUERY_STRING", "")
        if query not in ("", "paths=all", "paths=main"):
            return super().answer(snapshot, **route)
        reach_id = normalise_id(route["reach_id"])
        body = watershed_geojson(snapshot, reach_id, "main" if "main" in query else "all")
        return HttpResponse(body, content_type=GEOJSON)


class SiteWatershed(SiteView, Watershed):
    """The land that drains to a site."""

    operation_id, parameters = "get_site_watershed", WATERSHED


class Totals(ReadOnlyView):
    """What lies upstream of a point, a polygon or several reaches."""

    operation_id, tag, parameters = "get_totals", "totals", OUTLET | TOTALS
    body, file_types, is_lean = TotalsSerializer, ["text/csv"], True

    def answer(self, snapshot: Snapshot, **route: str) -> HttpResponse:
        return totals_response(self.request, snapshot, _routed_outlet(snapshot, route))


class ReachTotals(Totals):
    """What lies upstream of a reach."""

    operation_id, parameters = "get_reach_totals", _without_split(TOTALS)


class SiteTotals(SiteView, Totals):
    """What lies upstream of a site."""

    operation_id, parameters = "get_site_totals", TOTALS


def watershed_response(
    request: HttpRequest, snapshot: Snapshot, outlet: Outlet | None = None
) -> HttpResponse:
    """Answer with the watershed of an outlet, by default the one that the query names."""
    query = Query(request.GET, _KNOWN | WATERSHED)
    chosen, options = format_named(query["format"] or "geojson"), Options.from_options(query)
    outlet = outlet or _asked_outlet(snapshot, query, options.paths)
    (feature,) = watershed_features(snapshot, [outlet], options)
    if chosen.media_type == GEOJSON:
        return HttpResponse(feature_bytes(*feature), content_type=GEOJSON)
    return download([feature], chosen, snapshot.name, outlet.names()["reach_id"], "watershed")


def totals_response(
    request: HttpRequest, snapshot: Snapshot, outlet: Outlet | None = None
) -> HttpResponse:
    """Answer with the totals of an outlet, by default the one that the query names."""
    query = Query(request.GET, _KNOWN)
    names, paths, stops, split, form = (query[name] for name in TOTALS)
    outlet = outlet or _asked_outlet(snapshot, query, linked_by(paths))
    (totals,) = totals_of(snapshot, [outlet], names, paths, stops, split=split)
    if form == "csv":
        row = Feature(flatten(totals))
        return download([row], FORMATS["csv"], snapshot.name, totals["reach_id"], "totals")
    return json_response(totals)


def download(features: Iterable[Feature], chosen: Format, *words: str | None) -> HttpResponse:
    """Answer with a file that fits in memory, named by some words."""
    stem = "_".join(re.sub(r"[^A-Za-z0-9]+", "_", word)[:40] for word in words if word)
    disposition = f'attachment; filename="{stem}{chosen.extension}"'
    return HttpResponse(
        export_bytes(features, chosen, stem),
        content_type=chosen.media_type,
        headers={"Content-Disposition": disposition},
    )


def _routed_outlet(snapshot: Snapshot, route: dict[str, Any]) -> Outlet | None:
    if "reach_id" in route:
        return outlets.at_reaches(snapshot, [route["reach_id"]])[0]
    return outlets.at_site(snapshot, **route) if route else None


def _asked_outlet(snapshot: Snapshot, query: Query, paths: Paths) -> Outlet:
    by_point = "lon" in query or "lat" in query
    if by_point + ("reach" in query) + ("polygon" in query) != 1:
        raise RefusedError("Give lon and lat, or one or more of reach, or a polygon: one of these.")
    if by_point:
        if missing := [name for name in ("lon", "lat") if name not in query]:
            raise RefusedError(f"{missing[0]} is missing. A point needs both.")
        return outlets.at_given_point(snapshot, query, paths)
    if "reach" in query:
        found = outlets.at_reaches(snapshot, query["reach"])
        return found[0] if len(found) == 1 else outlets.merge(found)
    polygon, crs = parse_polygon(query["polygon"]), query["crs"]
    reaches = overlapped_reaches(snapshot, polygon, LONLAT if crs is None else parse_crs(crs))
    return Outlet(reaches, several=True)
