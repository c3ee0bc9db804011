"""The OpenAPI description of the NLDI's routes."""

from typing import Any

from drf_spectacular.utils import (
    OpenApiExample,
    OpenApiParameter,
    extend_schema,
    extend_schema_view,
    inline_serializer,
)
from rest_framework.serializers import (
    CharField,
    DictField,
    FloatField,
    IntegerField,
    JSONField,
    Serializer,
)

from api.errors import ErrorSerializer
from api.nldi import bodies
from api.nldi.parameters import FORMATS
from api.views.site_view import GEOJSON
from api.views.trace_schemas import MODE_HELP, feature_of, words
from watershed.queries.traces import MODES

_BASE = "http://127.0.0.1:8000/nldi/valley/linked-data"
_NAVIGATION = f"{_BASE}/comid/7/navigation"


class NldiErrorSerializer(ErrorSerializer):
    type = CharField(help_text="error")
    description = CharField(help_text="The same as `detail`.")


def _texts(*names: str) -> dict[str, Any]:
    return {name: CharField(allow_blank=True) for name in names}


def _collection(name: str, properties: dict[str, Any] | None, geometry: str, **more: Any) -> Any:
    described = inline_serializer(f"{name}Properties", properties) if properties else DictField()
    feature = feature_of(f"{name}Feature", described, geometry, **more)
    return inline_serializer(
        name, {"type": CharField(help_text="FeatureCollection"), "features": feature(many=True)}
    )


def _example(properties: dict[str, Any], kind: str, coordinates: Any, **more: Any) -> Any:
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry, **more}
    return {"type": "FeatureCollection", "features": [feature]}


def _describe(
    operation: str, summary: str, body: Serializer, example: Any, *parameters: OpenApiParameter
) -> Any:
    media_type = GEOJSON if "type" in example else "application/json"
    errors = {(status, "application/json"): NldiErrorSerializer for status in (400, 404, 409)}
    output = OpenApiParameter("f", str, enum=FORMATS, description="The answer is always JSON.")
    return extend_schema_view(
        get=extend_schema(
            operation_id=f"nldi_{operation}",
            summary=summary,
            tags=["nldi"],
            parameters=[*parameters, output],
            responses={(200, media_type): body, **errors},
            examples=[
                OpenApiExample("An answer", example, media_type=media_type, status_codes=["200"])
            ],
        )
    )


def _flag(name: str, description: str, default: bool = False) -> OpenApiParameter:
    return OpenApiParameter(name, bool, description=description, default=default)


def _amount(name: str, kind: str, description: str) -> OpenApiParameter:
    return OpenApiParameter(name, {"type": kind, "minimum": 0}, description=description)


_SOURCE = OpenApiParameter("source", str, "path", description="`comid`, or a source of sites.")
_START = (_SOURCE, OpenApiParameter("identifier", str, "path", description="A reach or site id."))
_MODE = OpenApiParameter("mode", str, "path", description=MODE_HELP, enum=MODES)
_COORDS = OpenApiParameter(
    "coords",
    str,
    required=True,
    description="POINT(longitude latitude)",
    examples=[OpenApiExample("A point", "POINT(-79.0 35.9)")],
)
_WALK = (
    *_START,
    _MODE,
    OpenApiParameter(
        "distance",
        {"oneOf": [{"type": "number", "minimum": 0}, {"type": "string", "maxLength": 0}]},
        description="Kilometres. Empty is no limit; the default is 100 for UT and DD, else none.",
    ),
    _flag("excludeGeometry", "Every geometry is null."),
)

_LINKS = inline_serializer("NldiLink", _texts("source", "sourceName", "features"), many=True)
_ONLY_OF_SITES = {
    name: (FloatField if name == "measure" else CharField)(allow_null=True, required=False)
    for name in ("name", "type", "uri", "reachcode", "measure", "mainstem")
}
_FEATURES = _collection(
    "NldiFeatures",
    {
        **_texts("identifier", "source", "sourceName", "navigation"),
        "comid": words("Null for a site outside the network."),
        **_ONLY_OF_SITES,
    },
    "A reach's flowline, or a site's Point.",
    id=CharField(),
)
_LINE = [[-79.01, 35.91], [-79.0, 35.9]]
_REACH = _example(
    {
        **{"identifier": "7", "comid": "7", "source": "comid"},
        **{"sourceName": bodies.COMID_TITLE, "navigation": _NAVIGATION},
    },
    "LineString",
    _LINE,
    id="7",
)
_PLACE = {"type": "hydrolocation", "comid": "7", "reachcode": "03030002000144", "measure": 41.5}
_SITE = _example(
    {
        **{"identifier": "G1", "name": "Mill Bridge", "source": "gauges", "sourceName": "Gauges"},
        **{**_PLACE, "uri": None, "mainstem": None, "navigation": f"{_BASE}/gauges/G1/navigation"},
    },
    "Point",
    _LINE[1],
    id="G1",
)

catalogue = _describe(
    "catalogue",
    "The sources that a navigation can start from",
    _LINKS,
    bodies.listing(_BASE, (bodies.COMID, bodies.COMID_TITLE), [])[0],
)
position = _describe(
    "position", "The reach whose catchment holds a point", _FEATURES, _REACH, _COORDS
)
hydrolocation = _describe(
    "hydrolocation",
    "A point placed on the network, and then the point as given",
    _collection(
        "NldiHydrolocation",
        {
            **_texts("source", "sourceName", "type", "comid", "reachcode", "navigation"),
            **_texts("identifier", "name", "uri"),
            "measure": JSONField(allow_null=True, help_text="A number; empty for the given point."),
        },
        "A Point.",
    ),
    _example(
        {
            **{"source": "indexed", "sourceName": "Automatically indexed by the NLDI", **_PLACE},
            **{"navigation": _NAVIGATION, "identifier": "", "name": "", "uri": ""},
        },
        "Point",
        _LINE[1],
    ),
    _COORDS,
)
source = _describe(
    "source",
    "Every site of a source, or every reach",
    _FEATURES,
    _SITE,
    _SOURCE,
    _amount("limit", "integer", "How many to give; 0 is all."),
    _amount("offset", "integer", "How many to skip."),
)
feature = _describe("feature", "One site or one reach", _FEATURES, _SITE, *_START)
basin = _describe(
    "basin",
    "The land upstream, by every path",
    _collection("NldiBasin", None, "A Polygon or MultiPolygon.", id=IntegerField()),
    _example({}, "Polygon", [[*_LINE, [-78.99, 35.94], _LINE[0]]], id=0),
    *_START,
    _flag("simplified", "Simplify with a tolerance of 0.001 degree.", default=True),
    _flag("splitCatchment", "Cut the site's own catchment at the site. Needs a grid."),
)
modes = _describe(
    "modes",
    "Links to the four modes of navigation",
    inline_serializer("NldiModes", _texts(*bodies.MODE_KEYS)),
    {key: f"{_NAVIGATION}/{mode}" for key, mode in bodies.MODE_KEYS.items()},
    *_START,
)
mode = _describe(
    "mode",
    "Links to what a navigation can give",
    _LINKS,
    bodies.listing(f"{_NAVIGATION}/UM", ("Flowlines", "NHDPlus flowlines"), [])[0],
    *_START,
    _MODE,
)
flowlines = _describe(
    "flowlines",
    "The reaches that a navigation visits",
    _collection("NldiFlowlines", _texts("nhdplus_comid"), "A flowline.", id=CharField()),
    _example({"nhdplus_comid": "7"}, "LineString", _LINE, id="7"),
    *_WALK,
    _flag("trimStart", "Cut the first flowline at the site."),
    _amount("trimTolerance", "number", "No cut if less than this much measure would go."),
)
sites_met = _describe(
    "sites",
    "A source's sites on the reaches that a navigation visits",
    _FEATURES,
    _SITE,
    *_WALK,
    OpenApiParameter("data_source", str, "path", description="A source of sites."),
)
