"""The NLDI's views. A navigation or a basin starts at a site, or at `comid/{reach id}`."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.urls import reverse
from rest_framework.request import Request

from api.nldi import bodies, serializers
from api.nldi import parameters as asked
from api.nldi.bodies import COMID
from api.parameters import LenientQuery
from api.views.base import GEOJSON, JSON, SiteView
from indexing import finishing
from indexing.referencing import cut_line, locate_along, measure_at, points_along
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.ids import normalise_id
from watershed.formats.exports.geojson import Json, paged_collection
from watershed.queries import sites, traces
from watershed.queries.flowlines import read_flowlines
from watershed.queries.outlets import at_site
from watershed.queries.points import catchment_at
from watershed.queries.sites import SiteRecord
from watershed.queries.snapshot import Snapshot
from watershed.queries.splitting import check_can_split, split_at
from watershed.queries.traces import PAGE, Start, Trace, TracedReach
from watershed.queries.watersheds import watershed_of

DEFAULT_KM = {"UM": 100_000, "DM": 100_000, "UT": 100, "DD": 100}
SIMPLIFY_M = 111.7  # 0.001 degree, as `finishing.simplify` reckons.


class Origin(NamedTuple):
    start: Start
    site: SiteRecord | None

    def link(self, base: str) -> str:
        if self.site is None:
            return bodies.navigation_link(base, COMID, self.start.record.reach_id)
        return bodies.navigation_link(base, self.site.source, self.site.site_id)


class NldiView(SiteView):
    tag, parameters, query_class = "nldi", asked.ANY, LenientQuery
    media_type, error_body = GEOJSON, serializers.NldiErrorSerializer
    is_cached = False  # Most answers hold links, which depend on the host that was asked.

    def get(self, request: Request, name: str, **route: str) -> HttpResponseBase:
        self.query.get("f")  # Refuses a format that the NLDI does not have.
        return super().get(request, name, **route)

    def base(self, snapshot: Snapshot) -> str:
        return self.request.build_absolute_uri(reverse("nldi", args=[snapshot.name]))

    def site_flag(self, name: str, source: str) -> bool:
        """Read a flag that needs a place on a reach, which only a site has."""
        wanted = self.query[name]
        if wanted and source.lower() == COMID:
            raise RefusedError(f"{name}=true needs a site: a comid is no one place on its reach.")
        return wanted

    def trace(self, snapshot: Snapshot, origin: Origin, mode: str) -> Trace:
        mode = traces.parse_mode(mode)
        if (given := self.query.text("distance")) is None:
            # The default along a main stem is longer than any river, and so needs no lengths.
            km = None if mode in ("UM", "DM") else DEFAULT_KM[mode]
        else:
            km = self.query["distance"] if given.strip() else None
        try:
            return traces.trace_from(snapshot, origin.start, mode, km)
        except RefusedError as error:
            if error.code != "no_lengths":
                raise
            hint = "An empty `distance=` is no limit."
            raise RefusedError(f"{error.detail} {hint}", code=error.code) from None

    def reach_at_point(self, snapshot: Snapshot) -> tuple[TracedReach, tuple[float, float]]:
        lon, lat = asked.coordinates(self.request.query_params)
        if (reach := catchment_at(snapshot, lon, lat)) is None:
            raise NotFoundError(
                f"No catchment of {snapshot.name!r} holds POINT({lon:.10g} {lat:.10g}). "
                "Longitude comes first."
            )
        return traces.read_traced_reaches([reach.key])[0], (lon, lat)

    def position(self, snapshot: Snapshot) -> HttpResponseBase:
        return _features([bodies.reach(self.base(snapshot), self.reach_at_point(snapshot)[0])])

    def flowlines(
        self, snapshot: Snapshot, source: str, identifier: str, mode: str
    ) -> HttpResponseBase:
        mode, trim = traces.parse_mode(mode), self.site_flag("trimStart", source)
        tolerance = self.query["trimTolerance"]
        geometry = not self.query["excludeGeometry"]
        origin = _origin(snapshot, source, identifier)
        trace = self.trace(snapshot, origin, mode)

        def pages() -> Iterator[list[Json]]:
            for visits in trace.pages(geometry=geometry):
                if trim and origin.site and visits[0].key == origin.start.record.key:
                    visits[0] = _trimmed(visits[0], origin.site, trace.upstream, tolerance)
                yield [bodies.flowline(visit) for visit in visits]

        return _collection(pages(), streamed=len(trace) > PAGE)


class Catalogue(NldiView):
    """The sources that a navigation can start from."""

    operation_id, body, media_type = "nldi_catalogue", serializers.LINKS, JSON

    def answer(self, snapshot: Snapshot) -> Any:
        first = COMID, bodies.COMID_TITLE
        return bodies.listing(self.base(snapshot), first, sites.list_sources(snapshot))


class Position(NldiView):
    """The reach whose catchment holds a point."""

    operation_id, body, parameters = "nldi_position", serializers.FEATURES, asked.POINT

    answer = NldiView.position


class Hydrolocation(NldiView):
    """A point placed on the network, and then the point as given."""

    operation_id, body, parameters = "nldi_hydrolocation", serializers.HYDROLOCATION, asked.POINT

    def answer(self, snapshot: Snapshot) -> HttpResponseBase:
        visit, given = self.reach_at_point(snapshot)
        placed, measure = given, None
        if visit.flowline is not None:
            lines, low, high = read_flowlines([visit.key])
            along = locate_along(lines, np.array([given]))
            placed = tuple(points_along(lines, along)[0])
            measure = round(float(measure_at(along, low, high)[0]), 5)
        return _features(bodies.hydrolocation(self.base(snapshot), visit, measure, placed, given))


class SourceFeatures(NldiView):
    """Every site of a source, or every reach."""

    operation_id, body, parameters = "nldi_source", serializers.FEATURES, asked.PAGE

    def answer(self, snapshot: Snapshot, source: str) -> HttpResponseBase:
        base, offset = self.base(snapshot), min(self.query["offset"], 2**53)
        limit = min(self.query["limit"], 2**53) or None
        if source.lower() != COMID:
            found = sites.sites_of(sites.find_source(snapshot, source), offset, limit)
            return _features([bodies.site(base, site) for site in found])
        keys = traces.keys_by_id(snapshot, offset, limit or snapshot.summary["reaches"])
        pages = (
            [
                bodies.reach(base, visit)
                for visit in traces.read_traced_reaches(keys[at : at + PAGE])
            ]
            for at in range(0, len(keys), PAGE)
        )
        return _collection(pages, streamed=len(keys) > PAGE)


class OneFeature(NldiView):
    """One site or one reach."""

    operation_id, body = "nldi_feature", serializers.FEATURES

    def answer(self, snapshot: Snapshot, source: str, identifier: str) -> HttpResponseBase:
        base = self.base(snapshot)
        if source.lower() != COMID:
            return _features([bodies.site(base, sites.find_site(snapshot, source, identifier))])
        if identifier == "position":
            return self.position(snapshot)
        key = _origin(snapshot, source, identifier).start.record.key
        return _features([bodies.reach(base, traces.read_traced_reaches([key])[0])])


class Basin(NldiView):
    """The land upstream, by every path."""

    operation_id, body, parameters = "nldi_basin", serializers.BASIN, asked.BASIN
    is_cached = True

    def answer(self, snapshot: Snapshot, source: str, identifier: str) -> HttpResponseBase:
        simplified = self.query["simplified"]
        split = self.site_flag("splitCatchment", source)
        start, site = _origin(snapshot, source, identifier)
        if split and site:
            check_can_split(snapshot, ())
            cut = split_at(snapshot, at_site(snapshot, source, identifier), "all")[1]
            outline = cut.watershed.outline if cut else None
        else:
            outline = watershed_of(snapshot, [start.record]).outline
        if outline is None:
            raise NotFoundError(f"No catchment lies upstream of reach {start.record.reach_id!r}.")
        shape = outline.to_shapely()
        return _features(
            [bodies.basin(finishing.simplify(shape, SIMPLIFY_M) if simplified else shape)]
        )


class Modes(NldiView):
    """Links to the four modes of navigation."""

    operation_id, body, media_type = "nldi_modes", serializers.MODES, JSON

    def answer(self, snapshot: Snapshot, source: str, identifier: str) -> Any:
        link = _origin(snapshot, source, identifier).link(self.base(snapshot))
        return {key: f"{link}/{mode}" for key, mode in bodies.MODE_KEYS.items()}


class OneMode(NldiView):
    """Links to what a navigation can give."""

    operation_id, body, media_type = "nldi_mode", serializers.LINKS, JSON

    def answer(self, snapshot: Snapshot, source: str, identifier: str, mode: str) -> Any:
        mode = traces.parse_mode(mode)
        link = f"{_origin(snapshot, source, identifier).link(self.base(snapshot))}/{mode}"
        first = "Flowlines", "NHDPlus flowlines"
        return bodies.listing(link, first, sites.list_sources(snapshot))


class Flowlines(NldiView):
    """The reaches that a navigation visits."""

    operation_id, body, parameters = "nldi_flowlines", serializers.FLOWLINES, asked.WALK
    is_cached = True

    answer = NldiView.flowlines


class SitesMet(NldiView):
    """A source's sites on the reaches that a navigation visits."""

    operation_id, body, parameters = "nldi_sites", serializers.FEATURES, asked.WALK

    def answer(
        self, snapshot: Snapshot, source: str, identifier: str, mode: str, data_source: str
    ) -> HttpResponseBase:
        if data_source.lower() == "flowlines":
            return self.flowlines(snapshot, source, identifier, mode)
        mode, base = traces.parse_mode(mode), self.base(snapshot)
        geometry = not self.query["excludeGeometry"]
        wanted = sites.find_source(snapshot, data_source)
        trace = self.trace(snapshot, _origin(snapshot, source, identifier), mode)
        found = sites.read_sites([passed.id for passed in sites.sites_passed(trace, wanted)])
        return _features([bodies.site(base, site, geometry=geometry) for site in found])


def _origin(snapshot: Snapshot, source: str, identifier: str) -> Origin:
    if source.lower() == COMID:
        return Origin(traces.find_start(snapshot, normalise_id(identifier)), None)
    site = sites.placed_site(snapshot, source, identifier)
    return Origin(traces.find_start(snapshot, site.reach_id), site)


def _trimmed(visit: TracedReach, site: SiteRecord, upstream: bool, tolerance: float) -> TracedReach:
    if visit.flowline is None or site.along is None or not site.measure:
        return visit
    if (site.measure if upstream else 100 - site.measure) < tolerance:
        return visit
    line = read_flowlines([visit.key]).lines[0]
    kept = cut_line(line, 0, site.along) if upstream else cut_line(line, site.along, 1)
    return visit._replace(flowline=shapely.to_wkb(kept, byte_order=1))


def _features(features: list[Json]) -> HttpResponseBase:
    return _collection([features], streamed=False)


def _collection(pages: Iterable[list[Json]], *, streamed: bool) -> HttpResponseBase:
    respond = StreamingHttpResponse if streamed else HttpResponse
    return respond(paged_collection(pages), content_type=GEOJSON)
