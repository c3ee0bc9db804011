"""Traces, ways, sites and barriers."""

from dataclasses import replace
from typing import Any

from rest_framework.response import Response

from api.pagination import DEFAULT_LIMIT, MAX_LIMIT, paging
from api.serializers import traces as bodies
from api.views.base import GEOJSON, SiteView
from watershed.core.errors import RefusedError
from watershed.core.ids import normalise_id
from watershed.core.options import Option
from watershed.formats.exports.geojson import Json, collection, feature, point_geometry
from watershed.queries import sites
from watershed.queries import trace_features as features
from watershed.queries.barriers import BARRIER_OPTIONS, measure_barriers
from watershed.queries.network_paths import path_between
from watershed.queries.snapshot import Snapshot
from watershed.queries.traces import DISTANCE, MODE, TO, Trace, navigate, read_traced_reaches

_PAGING = paging(DEFAULT_LIMIT, MAX_LIMIT)


class PagedView(SiteView):
    """Answers with a page of a FeatureCollection."""

    tag, media_type = "sites", GEOJSON

    def paged(self, snapshot: Snapshot, found: list[Json], members: Json, **more: Any) -> Response:
        pages = {"count": self.paginator.count, "next": self.paginator.get_next_link()}
        body = collection(found, network=snapshot.name, **members, **pages)
        return self.paginator.get_paginated_response(body | more)

    def trace(self, snapshot: Snapshot, reach_id: str, mode: str) -> Trace:
        if "distance" in self.query:  # The NLDI's name for it.
            raise RefusedError("There is no parameter 'distance'. Did you mean distance_km?")
        return navigate(snapshot, normalise_id(reach_id), mode, self.query["distance_km"])

    def paged_trace(self, snapshot: Snapshot, trace: Trace, members: Json) -> Response:
        keys = self.page(trace)
        found = [features.reach_feature(trace, reach) for reach in read_traced_reaches(keys)]
        members = {"reach_id": trace.start.record.reach_id, **members}
        return self.paged(snapshot, found, members, sites=features.sites_on(trace, keys))


class Navigation(PagedView):
    """The reaches upstream or downstream, and the sites on them."""

    operation_id, tag, body = "navigate", "traces", bodies.TraceSerializer
    parameters = {"distance_km": DISTANCE, **_PAGING}

    def answer(self, snapshot: Snapshot, reach_id: str, mode: str) -> Response:
        trace = self.trace(snapshot, reach_id, mode)
        return self.paged_trace(snapshot, trace, {"mode": mode.upper()})


class WayTo(PagedView):
    """The way along the river to another reach."""

    operation_id, tag, body = "get_way", "traces", bodies.WaySerializer
    parameters = {"to": TO, **_PAGING}

    def answer(self, snapshot: Snapshot, reach_id: str) -> Response:
        to_id = normalise_id(self.query["to"])
        way = path_between(snapshot, normalise_id(reach_id), to_id)
        return self.paged_trace(snapshot, way, features.path_members(way, to_id))


class ReachSites(PagedView):
    """The sites upstream or downstream of a reach, nearest first."""

    operation_id, body = "list_reach_sites", bodies.PassedSitesSerializer
    parameters = {
        "source": Option(str, "Only this source's sites."),
        "mode": replace(MODE, default="UT"),
        **Navigation.parameters,
    }

    def answer(self, snapshot: Snapshot, reach_id: str) -> Response:
        name, mode = self.query["source"], self.query["mode"]
        source = None if name is None else sites.find_source(snapshot, name)
        passed = self.page(sites.sites_passed(self.trace(snapshot, reach_id, mode), source))
        members = {"reach_id": normalise_id(reach_id), "mode": mode}
        return self.paged(snapshot, features.passed_features(passed), members)


class Sources(SiteView):
    """The sources of sites."""

    operation_id, tag, body = "list_site_sources", "sites", bodies.SiteSourceSerializer(many=True)

    def answer(self, snapshot: Snapshot) -> list[Json]:
        return [
            {"source": name, "title": title, "type": kind, "count": size, "on_network": placed}
            for _, name, _, title, kind, size, placed in sites.list_sources(snapshot)
        ]


class SourceSites(PagedView):
    """A source's sites, by id."""

    operation_id, body = "list_sites", bodies.SitesSerializer
    parameters = {"search": Option(str, "A part of the id or of the name."), **_PAGING}

    def answer(self, snapshot: Snapshot, source: str) -> Response:
        found = sites.find_source(snapshot, source)
        if text := self.query["search"]:
            shown = sites.read_sites(self.page(sites.search_sites(found, text)))
        else:
            shown = sites.sites_of(found, self.query["offset"], len(self.page(range(found.size))))
        return self.paged(snapshot, list(map(features.site_feature, shown)), {"source": found.name})


class OneSite(SiteView):
    """One site."""

    operation_id, tag, body, media_type = "get_site", "sites", bodies.SiteSerializer, GEOJSON

    def answer(self, snapshot: Snapshot, source: str, site_id: str) -> Json:
        return features.site_feature(sites.find_site(snapshot, source, site_id))


class Barriers(PagedView):
    """The river that each barrier cuts off, and what its removal would open."""

    operation_id, body = "get_connectivity", bodies.BarriersSerializer
    parameters = BARRIER_OPTIONS | _PAGING

    def answer(self, snapshot: Snapshot) -> Response:
        rows = measure_barriers(snapshot, self.query["barriers"], self.query["passability"])
        shown = [feature(point_geometry(site.point), row) for site, row in self.page(rows)]
        return self.paged(snapshot, shown, {"source": rows[0][0].source})
