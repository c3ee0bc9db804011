"""Polygons as flat arrays of edges, and the matching of each edge with its neighbour's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from indexing.arrays import (
    NONE,
    Bools,
    Floats,
    Geometries,
    Ints,
    offsets_of,
    owners_of,
    sort_hashes,
)

_MIX_X = np.uint64(0x9E3779B97F4A7C15)
_MIX_Y = np.uint64(0xBF58476D1CE4E5B9)
_MIX_GROUP = np.uint64(0x94D049BB133111EB)


@dataclass(frozen=True)
class Rings:
    """Polygons in the GeoArrow MultiPolygon layout. Every ring repeats its first point.

    An edge is named by the index of its first point, so a ring's last point starts no edge.
    """

    points: Floats
    ring_offsets: Ints
    part_offsets: Ints
    polygon_offsets: Ints

    @classmethod
    def of(cls, polygons: Geometries) -> "Rings":
        """Flatten (Multi)Polygons, None for none, so that the land lies left of every edge."""
        present = np.flatnonzero(~(shapely.is_missing(polygons) | shapely.is_empty(polygons)))
        part_counts = np.zeros(len(polygons), dtype=np.int64)
        if not len(present):
            nothing = np.zeros(1, dtype=np.int64)
            return cls(np.empty((0, 2)), nothing, nothing, offsets_of(part_counts))
        oriented = shapely.orient_polygons(polygons[present])
        _, points, offsets = shapely.to_ragged_array(oriented, include_z=False, include_m=False)
        part_counts[present] = np.diff(offsets[2]) if len(offsets) == 3 else 1
        return cls(
            # Adding zero turns -0.0 into 0.0, so that equal points have equal bits.
            np.ascontiguousarray(points + 0.0),
            offsets[0].astype(np.int64),
            offsets[1].astype(np.int64),
            offsets_of(part_counts),
        )

    def to_polygons(self) -> Geometries:
        """Return a MultiPolygon for each polygon, or None where it has no part."""
        polygons = np.full(len(self.polygon_offsets) - 1, None, dtype=object)
        present = np.flatnonzero(np.diff(self.polygon_offsets))
        if len(present):
            starts = np.append(self.polygon_offsets[present], self.polygon_offsets[-1])
            polygons[present] = shapely.from_ragged_array(
                shapely.GeometryType.MULTIPOLYGON,
                self.points,
                (self.ring_offsets, self.part_offsets, starts),
            )
        return polygons

    @cached_property
    def polygon_of_point(self) -> Ints:
        return owners_of(self.ring_offsets[self.part_offsets[self.polygon_offsets]])

    @cached_property
    def starts_edge(self) -> Bools:
        starts = np.ones(len(self.points), dtype=bool)
        starts[self.ring_offsets[1:] - 1] = False
        return starts

    @cached_property
    def point_hashes(self) -> NDArray[np.uint64]:
        return hash_points(self.points)


def single_parts(geometries: Geometries) -> tuple[Geometries, Ints]:
    """Return the points, lines and polygons that are not empty, and the geometry of each."""
    parts, owner = geometries, np.arange(len(geometries))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        owner = owner[parent]
    present = shapely.get_num_coordinates(parts) > 0
    return parts[present], owner[present]


def hash_points(points: Floats) -> NDArray[np.uint64]:
    """Return well-mixed hashes of the bits of (n, 2) coordinates."""
    bits = np.ascontiguousarray(points).view(np.uint64)
    x, y = bits[:, 0], bits[:, 1]
    hashes = (x ^ (x >> np.uint64(32))) * _MIX_X
    hashes ^= hashes >> np.uint64(29)
    hashes += y ^ (y >> np.uint64(32))
    hashes *= _MIX_Y
    hashes ^= hashes >> np.uint64(32)
    hashes *= _MIX_X
    return hashes ^ (hashes >> np.uint64(29))


def match_edges(rings: Rings, groups: Ints | None = None) -> Ints:
    """Return, for each point, the edge that runs exactly against the one it starts, or NONE.

    Only polygons of the same group match. Hashes find the pairs; coordinates confirm them.
    """
    edges = np.flatnonzero(rings.starts_edge)
    keys = rings.point_hashes[edges] + rings.point_hashes[edges + 1]
    if groups is not None:
        keys += groups[rings.polygon_of_point[edges]].astype(np.uint64) * _MIX_GROUP
    keys, order = sort_hashes(keys)
    paired = np.flatnonzero(keys[1:] == keys[:-1])
    # Where more than two edges coincide the polygons overlap: pair two, never one edge twice.
    paired = paired[np.diff(paired, prepend=-2) > 1]
    one, other = edges[order[paired]], edges[order[paired + 1]]
    points = rings.points.view(np.complex128).ravel()
    opposed = (points[one] == points[other + 1]) & (points[one + 1] == points[other])
    twins = np.full(len(points), NONE, dtype=np.int64)
    twins[one[opposed]] = other[opposed]
    twins[other[opposed]] = one[opposed]
    return twins
