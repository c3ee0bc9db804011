"""An outline as plain arrays, which become GeoJSON with no geometry object in between."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from indexing.arrays import Floats
from indexing.rings import POINT_BYTES

# In WKB: a byte order, a type and a count open each (Multi)Polygon; a count opens each ring.
HEADER_BYTES = 9
COUNT_BYTES = 4
_count_at = struct.Struct("<I").unpack_from
_header = struct.Struct("<BII").pack
_POLYGON, _MULTIPOLYGON = 3, 6


@dataclass(frozen=True, slots=True)
class Outline:
    """Polygons, each a counter-clockwise shell and then its clockwise holes, as (n, 2) arrays."""

    polygons: list[list[Floats]]

    @classmethod
    def from_wkb(cls, wkb: bytes) -> "Outline":
        """Read a little-endian, 2D Polygon or MultiPolygon whose rings are already oriented."""
        single = wkb[1] == _POLYGON
        at = 0 if single else HEADER_BYTES
        polygons = []
        for _ in range(1 if single else _count_at(wkb, HEADER_BYTES - COUNT_BYTES)[0]):
            at += HEADER_BYTES
            rings = []
            for _ in range(_count_at(wkb, at - COUNT_BYTES)[0]):
                start = at + COUNT_BYTES
                at = start + _count_at(wkb, at)[0] * POINT_BYTES
                rings.append(np.frombuffer(wkb[start:at]).reshape(-1, 2))
            polygons.append(rings)
        return cls(polygons)

    @classmethod
    def from_shapely(cls, geometry: shapely.Geometry | None) -> "Outline | None":
        """Keep the polygons of any geometry; None if it has none."""
        parts = [] if geometry is None else list(_polygons_of(geometry))
        if not parts:
            return None
        oriented = shapely.orient_polygons(shapely.multipolygons(parts))
        return cls.from_wkb(shapely.to_wkb(oriented, output_dimension=2, byte_order=1))

    def to_wkb(self) -> bytes:
        """Return a Polygon if there is one part, else a MultiPolygon."""
        many = len(self.polygons) > 1
        chunks = [_header(1, _MULTIPOLYGON, len(self.polygons))] if many else []
        for rings in self.polygons:
            chunks.append(_header(1, _POLYGON, len(rings)))
            for ring in rings:
                chunks += [len(ring).to_bytes(COUNT_BYTES, "little"), ring.tobytes()]
        return b"".join(chunks)

    def to_shapely(self) -> shapely.Geometry:
        return shapely.from_wkb(self.to_wkb())

    def to_geojson(self) -> dict[str, Any]:
        """Return a GeoJSON geometry whose rings are still arrays, for orjson to write directly."""
        if len(self.polygons) == 1:
            return {"type": "Polygon", "coordinates": self.polygons[0]}
        return {"type": "MultiPolygon", "coordinates": self.polygons}


def _polygons_of(geometry: shapely.Geometry) -> Iterator[shapely.Polygon]:
    if isinstance(geometry, shapely.Polygon):
        if not geometry.is_empty:
            yield geometry
    else:
        for part in getattr(geometry, "geoms", ()):
            yield from _polygons_of(part)
