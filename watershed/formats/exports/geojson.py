"""Features, and their GeoJSON (RFC 7946), written straight from arrays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import orjson
import shapely

from indexing.outline import Outline

Json = dict[str, Any]
Geometry: TypeAlias = Outline | shapely.Geometry | bytes | None
"""In longitude and latitude. Bytes are WKB."""
_LINESTRING_HEADER = b"\x01\x02\x00\x00\x00"
_POINTS_FROM = 9


class Feature(NamedTuple):
    properties: Mapping[str, Any]
    geometry: Geometry = None


def to_json(value: Any) -> bytes:
    return orjson.dumps(value, _plain, orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)


def feature(geometry: Json | Geometry, properties: Mapping[str, Any]) -> Json:
    """Return a Feature for `to_json`. Coordinates stay arrays until then."""
    return {"type": "Feature", "properties": properties, "geometry": _geometry(geometry)}


def collection(features: list[Json], **members: Any) -> Json:
    return {"type": "FeatureCollection", **members, "features": features}


def feature_bytes(properties: Mapping[str, Any], geometry: Geometry) -> bytes:
    return orjson.dumps(feature(geometry, properties), _plain, orjson.OPT_SERIALIZE_NUMPY)


def line_geometry(wkb: bytes | None) -> Json | None:
    if wkb is None:
        return None
    if wkb.startswith(_LINESTRING_HEADER):
        points = np.frombuffer(wkb[_POINTS_FROM:]).reshape(-1, 2)
        return {"type": "LineString", "coordinates": points}
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(shapely.from_wkb(wkb))]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def point_geometry(point: Sequence[float] | None) -> Json | None:
    return None if point is None else {"type": "Point", "coordinates": point}


def paged_collection(pages: Iterable[list[Json]], members: Json | None = None) -> Iterator[bytes]:
    """Yield a FeatureCollection a page at a time, with any other members before its features."""
    yield to_json(collection([], **members or {}))[:-2]
    comma = b""
    for page in filter(None, pages):
        yield comma + to_json(page)[1:-1]
        comma = b","
    yield b"]}\n"


def collection_chunks(features: Iterable[Feature]) -> Iterator[bytes]:
    """Yield a FeatureCollection, a feature to a line, and nothing before the first is ready."""
    items = (feature_bytes(*each) for each in features)
    return _lines(to_json(collection([]))[:-2] + b"\n", items, b"]}\n")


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


def _geometry(geometry: Json | Geometry) -> Any:
    if isinstance(geometry, Outline):
        return geometry.to_geojson()
    if isinstance(geometry, dict):
        return geometry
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
