"""The NLDI's views. A navigation or a basin starts at a site, or at `comid/{reach id}`."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import shapely
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.urls import reverse

from api.nldi import bodies, parameters, schema
from api.nldi.bodies import COMID
from api.views.site_view import GEOJSON, SiteView, json_response
from indexing import finishing
from indexing.referencing import cut_line, locate_along, measure_at, points_along
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.ids import normalise_id
from watershed.queries import sites, traces
from watershed.queries.flowlines import read_flowlines
from watershed.queries.outlets import at_site
from watershed.queries.points import catchment_at
from watershed.queries.sites import SiteRecord
from watershed.queries.snapshot import Snapshot
from watershed.queries.splitting import check_can_split, split_at
from watershed.queries.trace_features import Json, paged_collection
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
    def get(self, request: HttpRequest, name: str, **route: str) -> HttpResponseBase:
        self.query = request.GET
        parameters.check_format(self.query)
        return super().get(request, name, **route)

    def base(self, snapshot: Snapshot) -> str:
        return self.request.build_absolute_uri(reverse("nldi", args=[snapshot.name]))

    def site_flag(self, name: str, source: str) -> bool:
        """Read a flag that needs a place on a reach, which only a site has."""
        wanted = parameters.flag(self.query, name)
        if wanted and source.lower() == COMID:
            raise RefusedError(f"{name}=true needs a site: a comid is no one place on its reach.")
        return wanted

    def trace(self, snapshot: Snapshot, origin: Origin, mode: str) -> Trace:
        mode = traces.parse_mode(mode)
        given = self.query.get("distance")
        # The default along a main stem is longer than any river, and so needs no lengths.
        unlimited = mode in ("UM", "DM") if given is None else not given.strip()
        km = None if unlimited else parameters.amount(self.query, "distance", DEFAULT_KM[mode])
        try:
            return traces.trace_from(snapshot, origin.start, mode, km)
        except RefusedError as error:
            if error.code != "no_lengths":
                raise
            hint = "An empty `distance=` is no limit."
            raise RefusedError(f"{error.detail} {hint}", code=error.code) from None

    def reach_at_point(self, snapshot: Snapshot) -> tuple[TracedReach, tuple[float, float]]:
        lon, lat = parameters.coordinates(self.query)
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
        tolerance = parameters.amount(self.query, "trimTolerance", 0)
        geometry = not parameters.flag(self.query, "excludeGeometry")
        origin = _origin(snapshot, source, identifier)
        trace = self.trace(snapshot, origin, mode)

        def pages() -> Iterator[list[Json]]:
            for visits in trace.pages(geometry=geometry):
                if trim and origin.site and visits[0].key == origin.start.record.key:
                    visits[0] = _trimmed(visits[0], origin.site, trace.upstream, tolerance)
                yield [bodies.flowline(visit) for visit in visits]

        return _collection(pages(), streamed=len(trace) > PAGE)


@schema.catalogue
class Catalogue(NldiView):
    def answer(self, snapshot: Snapshot) -> HttpResponseBase:
        first = COMID, bodies.COMID_TITLE
        return json_response(
            bodies.listing(self.base(snapshot), first, sites.list_sources(snapshot))
        )


@schema.position
class Position(NldiView):
    def answer(self, snapshot: Snapshot) -> HttpResponseBase:
        return self.position(snapshot)


@schema.hydrolocation
class Hydrolocation(NldiView):
    def answer(self, snapshot: Snapshot) -> HttpResponseBase:
        visit, given = self.reach_at_point(snapshot)
        placed, measure = given, None
        if visit.flowline is not None:
            lines, low, high = read_flowlines([visit.key])
            along = locate_along(lines, np.array([given]))
            placed = tuple(points_along(lines, along)[0])
            measure = round(float(measure_at(along, low, high)[0]), 5)
        return _features(bodies.hydrolocation(self.base(snapshot), visit, measure, placed, given))


@schema.source
class SourceFeatures(NldiView):
    def answer(self, snapshot: Snapshot, source: str) -> HttpResponseBase:
        base, offset = self.base(snapshot), parameters.count(self.query, "offset")
        limit = parameters.count(self.query, "limit") or None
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


@schema.feature
class OneFeature(NldiView):
    def answer(self, snapshot: Snapshot, source: str, identifier: str) -> HttpResponseBase:
        base = self.base(snapshot)
        if source.lower() != COMID:
            return _features([bodies.site(base, sites.find_site(snapshot, source, identifier))])
        if identifier == "position":
            return self.position(snapshot)
        key = _origin(snapshot, source, identifier).start.record.key
        return _features([bodies.reach(base, traces.read_traced_reaches([key])[0])])


@schema.basin
class Basin(NldiView):
    def answer(self, snapshot: Snapshot, source: str, identifier: str) -> HttpResponseBase:
        simplified = parameters.flag(self.query, "simplified", True)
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


@schema.modes
class Modes(NldiView):
    def answer(self, snapshot: Snapshot, source: str, identifier: str) -> HttpResponseBase:
        link = _origin(snapshot, source, identifier).link(self.base(snapshot))
        return json_response({key: f"{link}/{mode}" for key, mode in bodies.MODE_KEYS.items()})


@schema.mode
class OneMode(NldiView):
    def answer(
        self, snapshot: Snapshot, source: str, identifier: str, mode: str
    ) -> HttpResponseBase:
        mode = traces.parse_mode(mode)
        link = f"{_origin(snapshot, source, identifier).link(self.base(snapshot))}/{mode}"
        first = "Flowlines", "NHDPlus flowlines"
        return json_response(bodies.listing(link, first, sites.list_sources(snapshot)))


@schema.flowlines
class Flowlines(NldiView):
    def answer(
        self, snapshot: Snapshot, source: str, identifier: str, mode: str
    ) -> HttpResponseBase:
        return self.flowlines(snapshot, source, identifier, mode)


@schema.sites_met
class SitesMet(NldiView):
    def answer(
        self, snapshot: Snapshot, source: str, identifier: str, mode: str, data_source: str
    ) -> HttpResponseBase:
        if data_source.lower() == "flowlines":
            return self.flowlines(snapshot, source, identifier, mode)
        mode, base = traces.parse_mode(mode), self.base(snapshot)
        geometry = not parameters.flag(self.query, "excludeGeometry")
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
