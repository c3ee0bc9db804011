"""The bodies of the NLDI's routes, for the OpenAPI schema."""

from typing import Any

from rest_framework.serializers import JSONField, Serializer

from api.nldi.bodies import MODE_KEYS
from api.serializers.errors import ErrorSerializer
from api.serializers.fields import (
    AREA,
    LINE,
    POINT,
    body,
    collection_body,
    feature_body,
    like,
    nullable,
    optional,
)

_SITE = "http://127.0.0.1:8000/nldi/valley/linked-data/gauges/G1"


class NldiErrorSerializer(ErrorSerializer):
    type = like("error")
    description = like("There is no such address.", "The same as `detail`.")


class NldiFeaturesPropertiesSerializer(Serializer):
    identifier = like("G1")
    source = like("gauges")
    sourceName = like("Gauges")
    navigation = like(f"{_SITE}/navigation")
    comid = nullable("7", "Null for a site outside the network.")
    name = optional("Mill Bridge", null=True)
    type = optional("hydrolocation", null=True)
    uri = optional("", null=True)
    reachcode = optional("03030002000144", null=True)
    measure = optional(41.5, null=True)
    mainstem = optional("", null=True)


class NldiHydrolocationPropertiesSerializer(NldiFeaturesPropertiesSerializer):
    measure = JSONField(initial=41.5, allow_null=True, help_text="Empty for the given point.")


def _features(title: str, properties: Any, geometry: dict[str, Any], **members: Any) -> Any:
    return collection_body(title, feature_body(f"{title}Feature", properties, geometry, **members))


LINKS = body("NldiLink", source="gauges", sourceName="Gauges", features=_SITE)(many=True)
MODES = body("NldiModes", **{key: f"{_SITE}/navigation/{mode}" for key, mode in MODE_KEYS.items()})
FEATURES = _features("NldiFeatures", NldiFeaturesPropertiesSerializer, POINT, id="G1")
HYDROLOCATION = _features("NldiHydrolocation", NldiHydrolocationPropertiesSerializer, POINT)
BASIN = _features("NldiBasin", dict, AREA, id=0)
_FLOWLINE = body("NldiFlowlinesProperties", nhdplus_comid="7")
FLOWLINES = _features("NldiFlowlines", _FLOWLINE, LINE, id="7")
