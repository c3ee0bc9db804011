"""Features, and their GeoJSON (RFC 7946), written straight from arrays."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import orjson
import shapely

from indexing.outline import Outline

Geometry: TypeAlias = Outline | shapely.Geometry | bytes | None
"""In longitude and latitude. Bytes are WKB."""


class Feature(NamedTuple):
    properties: Mapping[str, Any]
    geometry: Geometry = None


def to_json(value: Any) -> bytes:
    return orjson.dumps(value, _plain, orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)


def feature_bytes(properties: Mapping[str, Any], geometry: Geometry) -> bytes:
    written = geometry.to_geojson() if isinstance(geometry, Outline) else _geometry(geometry)
    feature = {"type": "Feature", "properties": properties, "geometry": written}
    return orjson.dumps(feature, _plain, orjson.OPT_SERIALIZE_NUMPY)


def collection_chunks(features: Iterable[Feature]) -> Iterator[bytes]:
    """Yield a FeatureCollection, a feature to a line, and nothing before the first is ready."""
    items = (feature_bytes(*feature) for feature in features)
    return _lines(b'{"type":"FeatureCollection","features":[\n', items, b"]}\n")


def list_chunks(values: Iterable[Any]) -> Iterator[bytes]:
    """Yield a JSON list, an item to a line."""
    return _lines(b"[\n", map(to_json, values), b"]\n")


def _lines(opening: bytes, items: Iterable[bytes], closing: bytes) -> Iterator[bytes]:
    before = opening
    for item in items:
        yield before + item
        before = b",\n"
    yield (opening if before is opening else b"\n") + closing


def to_shapely(geometry: Geometry) -> shapely.Geometry | None:
    if isinstance(geometry, Outline):
        return geometry.to_shapely()
    return shapely.from_wkb(geometry) if isinstance(geometry, bytes) else geometry


def _geometry(geometry: Geometry) -> Any:
    shape = to_shapely(geometry)
    if shape is None or shape.is_empty:
        return None
    if isinstance(shape, shapely.LineString):
        return {"type": "LineString", "coordinates": shapely.get_coordinates(shape)}
    return orjson.Fragment(shapely.to_geojson(shapely.orient_polygons(shape)))


def _plain(value: Any) -> Any:
    """Spell the kinds of cell that JSON lacks."""
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, Mapping):
        return dict(value)
    return value.hex() if isinstance(value, bytes) else str(value)
