"""Traces, ways, sites and barriers."""

from collections.abc import Callable
from typing import Any, NamedTuple

from django.http import HttpRequest, HttpResponse
from django.utils.encoding import escape_uri_path

from api.parameters import Query
from api.views import trace_schemas as schemas
from api.views.answers import totals_response, watershed_response
from api.views.site_view import GEOJSON, SiteView, json_response
from api.views.trace_schemas import DEFAULT_LIMIT, MAX_LIMIT
from watershed.core.errors import RefusedError
from watershed.core.ids import normalise_id
from watershed.queries import sites
from watershed.queries import trace_features as features
from watershed.queries.barriers import measure_barriers
from watershed.queries.network_paths import path_between
from watershed.queries.outlets import at_site
from watershed.queries.snapshot import Snapshot
from watershed.queries.trace_features import Json
from watershed.queries.traces import Trace, navigate, parse_mode, read_traced_reaches

_MAX_OFFSET = 2**53


class Page(NamedTuple):
    request: HttpRequest
    offset: int
    limit: int

    @property
    def rows(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

    def respond(self, total: int, members: Json, found: list[Json], **more: Any) -> HttpResponse:
        following = None
        if self.rows.stop < total:
            query = self.request.GET.copy()
            query["offset"] = str(self.rows.stop)
            # It names no host, so that one cached answer serves them all.
            following = f"{escape_uri_path(self.request.path)}?{query.urlencode()}"
        body = {"type": "FeatureCollection", **members, "count": total, "next": following}
        response = json_response(body | {"features": found, **more}, GEOJSON)
        if following:
            response["Link"] = f'<{following}>; rel="next"'
        return response


class PagedView(SiteView):
    def read_query(self, *names: str) -> tuple[Query, Page]:
        query = Query(self.request.GET, (*names, "limit", "offset"))
        if "distance_km" in names and "distance" in query:
            raise RefusedError("There is no parameter 'distance'. Did you mean distance_km?")
        limit = _whole(query, "limit", DEFAULT_LIMIT, range(1, MAX_LIMIT + 1))
        return query, Page(self.request, _whole(query, "offset", 0, range(_MAX_OFFSET + 1)), limit)


@schemas.navigation
class Navigation(PagedView):
    def answer(self, snapshot: Snapshot, reach_id: str, mode: str) -> HttpResponse:
        query, page = self.read_query("distance_km")
        trace = navigate(snapshot, normalise_id(reach_id), mode, query.number("distance_km"))
        return _trace_response(snapshot, trace, page, {"mode": parse_mode(mode)})


@schemas.way
class WayTo(PagedView):
    def answer(self, snapshot: Snapshot, reach_id: str) -> HttpResponse:
        query, page = self.read_query("to")
        to_id = normalise_id(_required(query, "to", "the reach to go to"))
        way = path_between(snapshot, normalise_id(reach_id), to_id)
        return _trace_response(snapshot, way, page, features.path_members(way, to_id))


@schemas.reach_sites
class ReachSites(PagedView):
    def answer(self, snapshot: Snapshot, reach_id: str) -> HttpResponse:
        query, page = self.read_query("source", "mode", "distance_km")
        name, mode = query.text("source"), query.text("mode")
        source = None if name is None else sites.find_source(snapshot, name)
        mode, reach_id = parse_mode("UT" if mode is None else mode), normalise_id(reach_id)
        trace = navigate(snapshot, reach_id, mode, query.number("distance_km"))
        passed = sites.sites_passed(trace, source)
        members = {"network": snapshot.name, "reach_id": reach_id, "mode": mode}
        return page.respond(len(passed), members, features.passed_features(passed[page.rows]))


@schemas.sources
class Sources(SiteView):
    def answer(self, snapshot: Snapshot) -> HttpResponse:
        return json_response(
            [
                {
                    "source": source.name,
                    "title": source.title,
                    "type": source.kind,
                    "count": source.size,
                    "on_network": source.on_network,
                }
                for source in sites.list_sources(snapshot)
            ]
        )


@schemas.source_sites
class SourceSites(PagedView):
    def answer(self, snapshot: Snapshot, source: str) -> HttpResponse:
        query, page = self.read_query("search")
        found = sites.find_source(snapshot, source)
        if text := query.text("search"):
            rows = sites.search_sites(found, text)
            total, shown = len(rows), sites.read_sites(rows[page.rows])
        else:
            total, shown = found.size, sites.sites_of(found, page.offset, page.limit)
        members = {"network": snapshot.name, "source": found.name}
        return page.respond(total, members, list(map(features.site_feature, shown)))


@schemas.site
class OneSite(SiteView):
    def answer(self, snapshot: Snapshot, source: str, site_id: str) -> HttpResponse:
        site = sites.find_site(snapshot, source, site_id)
        return json_response(features.site_feature(site), GEOJSON)


class _AboveSite(SiteView):
    respond: Callable[..., HttpResponse]

    def answer(self, snapshot: Snapshot, source: str, site_id: str) -> HttpResponse:
        return self.respond(self.request, snapshot, at_site(snapshot, source, site_id))


@schemas.site_watershed
class SiteWatershed(_AboveSite):
    respond = staticmethod(watershed_response)


@schemas.site_totals
class SiteTotals(_AboveSite):
    respond = staticmethod(totals_response)


@schemas.connectivity
class Barriers(PagedView):
    def answer(self, snapshot: Snapshot) -> HttpResponse:
        query, page = self.read_query("barriers", "passability")
        source = _required(query, "barriers", "the source whose sites are the barriers")
        rows = measure_barriers(snapshot, source, query.number("passability") or 0)
        shown = [
            features.feature(features.point_geometry(site.point), measures)
            for site, measures in rows[page.rows]
        ]
        members = {"network": snapshot.name, "source": rows[0][0].source}
        return page.respond(len(rows), members, shown)


def _trace_response(snapshot: Snapshot, trace: Trace, page: Page, members: Json) -> HttpResponse:
    keys = trace.keys(page.offset, page.limit)
    passed = features.passed_features(sites.sites_passed(trace, keys=keys))
    return page.respond(
        len(trace),
        {"network": snapshot.name, "reach_id": trace.start.record.reach_id, **members},
        [features.reach_feature(trace, visit) for visit in read_traced_reaches(keys)],
        sites=[site["properties"] for site in passed],
    )


def _required(query: Query, name: str, meaning: str) -> str:
    if not (value := query.text(name)):
        raise RefusedError(f"{name} is missing: give {meaning}.")
    return value


def _whole(query: Query, name: str, default: int, allowed: range) -> int:
    number = query.number(name)
    if number is not None and not (number.is_integer() and int(number) in allowed):
        raise RefusedError(
            f"{name} must be a whole number from {allowed[0]} to {allowed[-1]:,}, not {number:g}."
        )
    return default if number is None else int(number)
