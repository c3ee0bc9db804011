"""The OpenAPI description of traces, sites and barriers."""

from typing import Any

from drf_spectacular.utils import (
    OpenApiExample,
    OpenApiParameter,
    extend_schema,
    extend_schema_view,
    inline_serializer,
)
from rest_framework.serializers import (
    BooleanField,
    CharField,
    DictField,
    FloatField,
    IntegerField,
    Serializer,
)

from api.errors import ErrorSerializer
from api.views.answer_schemas import SPLIT, describe_totals, describe_watershed
from api.views.site_view import GEOJSON
from watershed.queries.traces import MODES

DEFAULT_LIMIT = 1000
MAX_LIMIT = 10_000
MODE_HELP = (
    "UM: up the main stem. UT: up every tributary. DM: down the main path. DD: down every branch."
)


def number(text: str = "") -> FloatField:
    return FloatField(allow_null=True, help_text=text)


def words(text: str = "") -> CharField:
    return CharField(allow_null=True, help_text=text)


def feature_of(name: str, properties: Any, geometry: str, **more: Any) -> type[Serializer]:
    """Return the serializer of a GeoJSON Feature."""
    fields = {
        "type": CharField(help_text="Feature"),
        "properties": properties,
        "geometry": DictField(allow_null=True, help_text=geometry),
    }
    return type(inline_serializer(name, fields | more))


def _paged(name: str, feature: type[Serializer], **members: Any) -> Serializer:
    fields: dict[str, Any] = {
        "type": CharField(help_text="FeatureCollection"),
        "network": CharField(),
        "count": IntegerField(help_text="Of all pages together."),
        "next": words("The path and query of the next page."),
        "features": feature(many=True),
    }
    return inline_serializer(name, fields | members)


class TracedReachSerializer(Serializer):
    reach_id = CharField()
    name = words()
    distance_km = number("From the start; null where the network has no lengths.")
    length_km = number()
    upstream_area_km2 = number()


class SitePropertiesSerializer(Serializer):
    source = CharField()  # type: ignore[assignment]
    site_id = CharField()
    name = words()
    reach_id = words("Null outside the network.")
    measure = number("Its place along the reach, growing upstream within 0 to 100.")
    lon = number("As loaded, or else on its flowline.")
    lat = number()
    snapped = BooleanField(help_text="Its coordinates chose its reach, not a stated id.")
    snapped_lon = number("Its place on the flowline.")
    snapped_lat = number()
    snap_distance_m = number()
    expected_area_km2 = number()
    upstream_area_km2 = number("Of its reach, by all paths.")
    uri = words()
    error = words("Why it has no reach.")
    columns = DictField(help_text="The other columns of its file.")


class PassedSiteSerializer(SitePropertiesSerializer):
    distance_km = number("From where the trace begins to its place on its reach.")


class BarrierSerializer(Serializer):
    site_id = CharField()
    name = words()
    reach_id = words()
    measure = number()
    passability = FloatField()
    outlet_id = words("The outlet of its basin.")
    upstream_km = number("River above it, as far as the next barriers.")
    total_upstream_km = number("All river above it.")
    downstream_km = number("River in the section below it.")
    joined_km = number("The two sections that its removal would join.")
    gain_km = number("The shorter of the two.")
    barriers_below = IntegerField(allow_null=True)
    barriers_above = IntegerField(allow_null=True)
    next_below = words("The id of the next barrier downstream.")
    dci = number("The basin's dendritic connectivity index, 0 to 100.")
    dci_without = number("The same without this barrier.")
    dci_diadromous = number("The index for travel from the outlet.")
    dci_diadromous_without = number()
    bypassed = BooleanField(allow_null=True, help_text="A minor link leads round it.")
    error = words("Why it has no measures.")


_REACH_FEATURE = feature_of("TracedReachFeature", TracedReachSerializer(), "Its flowline.")
_SITE_FEATURE = feature_of("Site", SitePropertiesSerializer(), "A Point.")
_PAGING = [
    OpenApiParameter(
        "limit",
        {"type": "integer", "minimum": 1, "maximum": MAX_LIMIT},
        description="How many features a page holds.",
        default=DEFAULT_LIMIT,
    ),
    OpenApiParameter(
        "offset",
        {"type": "integer", "minimum": 0, "maximum": 2**53},
        description="How many features to skip.",
    ),
]
_DISTANCE = OpenApiParameter(
    "distance_km", {"type": "number", "minimum": 0}, description="The limit, itself included."
)
_POINT = {"type": "Point", "coordinates": [-79.0, 35.9]}
_NAMES = {"site_id": "G1", "name": "Mill Bridge", "reach_id": "7", "measure": 41.5}
_SITE = {
    "source": "gauges",
    **_NAMES,
    **{"lon": -79.0, "lat": 35.9, "snapped": True, "snapped_lon": -79.0001, "snapped_lat": 35.9},
    **{"snap_distance_m": 9.03, "expected_area_km2": 6.0, "upstream_area_km2": 6.5},
    **{"uri": None, "error": None, "columns": {"opened": "1962"}},
}
_PASSED = {**_SITE, "distance_km": 0.819}
_REACH = {
    "type": "Feature",
    "properties": {
        **{"reach_id": "7", "name": "Mill Creek", "distance_km": 0.0},
        **{"length_km": 1.4, "upstream_area_km2": 6.5},
    },
    "geometry": {"type": "LineString", "coordinates": [[-79.01, 35.91], [-79.0, 35.9]]},
}
_BARRIER = {
    **_NAMES,
    **{"passability": 0.0, "outlet_id": "1", "upstream_km": 4.0, "total_upstream_km": 4.0},
    **{"downstream_km": 6.0, "joined_km": 10.0, "gain_km": 4.0, "next_below": None},
    **{"barriers_below": 0, "barriers_above": 0, "dci": 52.0, "dci_without": 100.0},
    **{"dci_diadromous": 60.0, "dci_diadromous_without": 100.0, "bypassed": False, "error": None},
}


def _at_point(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "properties": properties, "geometry": _POINT}


def _page(feature: dict[str, Any], **members: Any) -> dict[str, Any]:
    opening = {"type": "FeatureCollection", "network": "valley", **members}
    return {**opening, "count": 1, "next": None, "features": [feature]}


def _describe(
    operation: str, summary: str, tag: str, body: Any, example: Any, *parameters: OpenApiParameter
) -> Any:
    media_type = GEOJSON if example.get("type", "").startswith("Feature") else "application/json"
    errors = {(status, "application/json"): ErrorSerializer for status in (400, 404, 409)}
    return extend_schema_view(
        get=extend_schema(
            operation_id=operation,
            summary=summary,
            tags=[tag],
            parameters=list(parameters),
            responses={(200, media_type): body, **errors},
            examples=[
                OpenApiExample("An answer", example, media_type=media_type, status_codes=["200"])
            ],
        )
    )


_TRACE = {"reach_id": CharField(), "sites": PassedSiteSerializer(many=True)}
navigation = _describe(
    "navigate",
    "The reaches upstream or downstream, and the sites on them",
    "traces",
    _paged("Trace", _REACH_FEATURE, **_TRACE, mode=CharField()),
    _page(_REACH, reach_id="7", mode="DM", sites=[_PASSED]),
    OpenApiParameter("mode", str, "path", description=MODE_HELP, enum=MODES),
    _DISTANCE,
    *_PAGING,
)
way = _describe(
    "get_way",
    "The way along the river to another reach",
    "traces",
    _paged(
        "Way",
        _REACH_FEATURE,
        **_TRACE,
        to=CharField(),
        distance_km=number("To the end at which the way enters its last reach."),
        length_km=number("Of all its reaches."),
    ),
    _page(_REACH, reach_id="7", to="7", distance_km=0.0, length_km=1.4, sites=[_PASSED]),
    OpenApiParameter(
        "to", {"type": "string", "minLength": 1}, required=True, description="A reach."
    ),
    *_PAGING,
)
reach_sites = _describe(
    "list_reach_sites",
    "The sites upstream or downstream of a reach, nearest first",
    "sites",
    _paged(
        "PassedSites",
        feature_of("PassedSiteFeature", PassedSiteSerializer(), "A Point."),
        reach_id=CharField(),
        mode=CharField(),
    ),
    _page(_at_point(_PASSED), reach_id="7", mode="DM"),
    OpenApiParameter("source", str, description="Only this source's sites."),
    OpenApiParameter("mode", str, description=MODE_HELP, enum=MODES, default="UT"),
    _DISTANCE,
    *_PAGING,
)
sources = _describe(
    "list_site_sources",
    "The sources of sites",
    "sites",
    inline_serializer(
        "SiteSource",
        {
            **{name: CharField() for name in ("source", "title", "type")},
            "count": IntegerField(),
            "on_network": IntegerField(help_text="How many of its sites have a reach."),
        },
        many=True,
    ),
    {"source": "gauges", "title": "Gauges", "type": "hydrolocation", "count": 16, "on_network": 13},
)
source_sites = _describe(
    "list_sites",
    "A source's sites, by id",
    "sites",
    _paged("Sites", _SITE_FEATURE, source=CharField()),
    _page(_at_point(_SITE), source="gauges"),
    OpenApiParameter("search", str, description="A part of the id or of the name."),
    *_PAGING,
)
site = _describe("get_site", "One site", "sites", _SITE_FEATURE, _at_point(_SITE))
site_watershed = extend_schema_view(
    get=describe_watershed("get_site_watershed", "The land that drains to a site", SPLIT)
)
site_totals = extend_schema_view(
    get=describe_totals("get_site_totals", "What lies upstream of a site", SPLIT)
)
connectivity = _describe(
    "get_connectivity",
    "The river that each barrier cuts off, and what its removal would open",
    "sites",
    _paged(
        "Barriers",
        feature_of("BarrierFeature", BarrierSerializer(), "A Point."),
        source=CharField(),
    ),
    _page(_at_point(_BARRIER), source="dams"),
    OpenApiParameter(
        "barriers",
        {"type": "string", "minLength": 1},
        required=True,
        description="The source whose sites are the barriers.",
    ),
    OpenApiParameter(
        "passability",
        {"type": "number", "minimum": 0, "maximum": 1},
        description="The share that passes a barrier that states none.",
        default=0,
    ),
    *_PAGING,
)
