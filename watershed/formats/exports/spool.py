"""Hold a stream of features on disk until its columns and their types are known.

Most formats declare those first, and the last row of a batch may be the only one with an error.
"""

import datetime
import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import IO, Any

import numpy as np
import shapely

from indexing.outline import Outline
from watershed.formats.exports.geojson import Feature, Geometry, to_shapely

_PAGE_ROWS = 2000
_PAGE_BYTES = 16 << 20
_WKB_TYPES = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
Page = tuple[dict[str, list[Any]], list[bytes | None]]
"""Some features' values by column, and their geometries as WKB."""


class Spool:
    def __init__(self, features: Iterable[Feature], file: IO[bytes]) -> None:
        self.count = 0
        self.geometry_types: set[str] = set()
        self._file, self._pages = file, 0
        self._types: dict[str, set[type]] = defaultdict(set)
        rows, shapes, size = [], [], 0
        for properties, geometry in features:
            wkb = _to_wkb(geometry)
            rows.append(properties)
            shapes.append(wkb)
            size += len(wkb or b"")
            if len(rows) >= _PAGE_ROWS or size >= _PAGE_BYTES:
                self._add(rows, shapes)
                rows, shapes, size = [], [], 0
        if rows:
            self._add(rows, shapes)

    @property
    def columns(self) -> dict[str, type]:
        """Each column, in order of appearance, with a type that holds all its values."""
        return {name: _common_type(types) for name, types in self._types.items()}

    def pages(self) -> Iterator[Page]:
        self._file.seek(0)
        for _ in range(self._pages):
            values, shapes = pickle.load(self._file)
            yield {name: values.get(name) or [None] * len(shapes) for name in self._types}, shapes

    def _add(self, rows: list[Any], shapes: list[bytes | None]) -> None:
        names = dict.fromkeys(name for keys in dict.fromkeys(map(tuple, rows)) for name in keys)
        values = {name: [row.get(name) for row in rows] for name in names}
        for name, column in values.items():
            types = set(map(type, column))
            # No format has integers beyond 64 bits, and text keeps their digits.
            if int in types and any(type(n) is int and abs(n) >= 2**63 for n in column):
                types.add(str)
            self._types[name] |= types
        codes = {wkb[1] for wkb in shapes if wkb}
        self.geometry_types.update(_WKB_TYPES[c - 1] if c <= 6 else "Unknown" for c in codes)
        pickle.dump((values, shapes), self._file, pickle.HIGHEST_PROTOCOL)
        self._pages += 1
        self.count += len(rows)


def _to_wkb(geometry: Geometry) -> bytes | None:
    if isinstance(geometry, Outline):
        return geometry.to_wkb()
    if isinstance(geometry, bytes) and geometry[0] == 1 and geometry[2:5] == b"\0\0\0":
        return geometry
    shape = to_shapely(geometry)
    if shape is None or shape.is_empty:
        return None
    return shapely.to_wkb(shape, output_dimension=2, byte_order=1)


def _common_type(types: set[type]) -> type:
    types = types - {type(None)}
    if not types:
        return str
    if len(types) == 1 and types <= {datetime.date, datetime.datetime}:
        return types.pop()
    if types <= {bool, np.bool_}:
        return bool
    if all(issubclass(kind, int | np.integer) for kind in types):
        return int
    return (
        float if all(issubclass(kind, int | float | np.number | Decimal) for kind in types) else str
    )
