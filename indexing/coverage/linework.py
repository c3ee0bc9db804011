"""Polygons as flat arrays of edges, which can be edited and turned back into polygons."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from numpy.typing import NDArray

from indexing.arrays import (
    Bools,
    Floats,
    Geometries,
    Ints,
    expand_ranges,
    sort_hashes,
    starts_of_runs,
)
from indexing.edges import hash_points

_POLYGON = shapely.GeometryType.POLYGON
_GROUP_STEP = np.uint64(0xD1342543DE82EF95)

Keys = NDArray[np.uint64]
# A point is the complex number x + iy: one array element, which sorts by x and then by y.
Points = NDArray[np.complex128]


@dataclass(frozen=True)
class Linework:
    """The edges of some polygons, ring after ring; edge i runs from `start[i]` to `end[i]`."""

    start: Points
    ring: Ints
    ring_part: Ints
    ring_polygon: Ints
    polygon_group: Ints

    @classmethod
    def of(cls, polygons: Geometries, groups: Ints) -> Self:
        """Read Polygons and MultiPolygons; None has no edges."""
        parts, part_polygon = _unpack(polygons, shapely.get_type_id(polygons) > _POLYGON, False)
        rings, ring_part = _unpack(parts, shapely.get_num_interior_rings(parts) > 0, True)
        sizes = shapely.get_num_coordinates(rings).astype(np.int64)
        closed = as_points(shapely.get_coordinates(rings) + 0.0)  # -0.0 must hash as 0.0
        start = np.delete(closed, np.cumsum(sizes) - 1)
        ring = np.repeat(np.arange(len(rings)), sizes - 1)
        return cls(start, ring, ring_part, part_polygon[ring_part], groups)

    @cached_property
    def following(self) -> Ints:
        """The next edge around the ring."""
        following = np.arange(1, len(self.ring) + 1)
        first = np.flatnonzero(starts_of_runs(self.ring))
        following[np.roll(first, -1) - 1] = first
        return following

    @cached_property
    def end(self) -> Points:
        return self.start[self.following]

    @cached_property
    def polygon(self) -> Ints:
        return self.ring_polygon[self.ring]

    @cached_property
    def group(self) -> Ints:
        return self.polygon_group[self.ring_polygon][self.ring]

    @cached_property
    def has_company(self) -> Bools:
        """Whether each edge's group has another ring; a ring alone can have no fault."""
        ring_group = self.polygon_group[self.ring_polygon]
        return (np.bincount(ring_group)[ring_group] > 1)[self.ring]

    @cached_property
    def vertex_key(self) -> Keys:
        """A hash of each edge's start, equal for equal points of one group."""
        return hash_points(as_xy(self.start)) + self.group.astype(np.uint64) * _GROUP_STEP

    @cached_property
    def edge_key(self) -> Keys:
        """A hash of each edge that ignores its direction."""
        return self.vertex_key + self.vertex_key[self.following]

    @cached_property
    def inside_is_left(self) -> Bools:
        """Whether each edge has its polygon on the left."""
        origin = np.empty(len(self.ring_part), dtype=complex)
        origin[self.ring] = self.start
        swept = cross(self.start - origin[self.ring], self.end - self.start)
        anticlockwise = np.bincount(self.ring, swept, len(self.ring_part)) > 0
        return (anticlockwise == starts_of_runs(self.ring_part))[self.ring]

    @cached_property
    def side(self) -> Bools:
        """A bit that differs between copies of an edge whose polygons lie on opposite sides."""
        return (self.vertex_key < self.vertex_key[self.following]) == self.inside_is_left

    @cached_property
    def unmatched(self) -> Ints:
        """The edges that do not have exactly one twin, on the other side; in ring order."""
        keys, order = sort_hashes(self.edge_key)
        new = np.append(starts_of_runs(keys), [True, True])
        pairs = np.flatnonzero(new[:-2] & ~new[1:-1] & new[2:])
        one, other = order[pairs], order[pairs + 1]
        opposite = self.side[one] != self.side[other]
        alone = np.ones(len(order), dtype=bool)
        alone[one[opposite]] = alone[other[opposite]] = False
        return np.flatnonzero(alone)

    def edited(self, start: Points, ring: Ints) -> Self:
        """Return the same polygons with other vertices, less any that repeat."""
        draft = replace(self, start=start, ring=ring)
        keep = draft.start != draft.end
        return replace(self, start=start[keep], ring=ring[keep])

    def build(self, wanted: Bools) -> Geometries:
        """Return the wanted polygons, None for the others. Rings too short to close are dropped."""
        usable = wanted[self.ring_polygon] & (
            np.bincount(self.ring, minlength=len(self.ring_part)) >= 3
        )
        usable &= usable[np.searchsorted(self.ring_part, self.ring_part)]
        result = np.full(len(wanted), None, dtype=object)
        if not usable.any():
            return result
        edges = usable[self.ring]
        rings = shapely.linearrings(as_xy(self.start[edges]), indices=run_numbers(self.ring[edges]))
        ring_part = self.ring_part[usable]
        parts = shapely.polygons(rings, indices=run_numbers(ring_part))
        owner = self.ring_polygon[usable][starts_of_runs(ring_part)]
        result[owner] = parts
        several = np.bincount(owner)[owner] > 1
        if several.any():
            shapely.multipolygons(parts[several], indices=owner[several], out=result)
        return result

    def chain_starts(self, edges: Ints) -> Bools:
        """Mark where `edges` (ascending, none twice over) begin a stretch with no junction."""
        ends = np.concatenate([self.vertex_key[edges], self.vertex_key[self.following[edges]]])
        _, vertex, degree = np.unique(ends, return_inverse=True, return_counts=True)
        return self.stretch_starts(edges) | (degree[vertex[: len(edges)]] != 2)

    def stretch_starts(self, edges: Ints) -> Bools:
        """Mark those of `edges` (ascending) that do not follow on from the one before."""
        return starts_of_runs(edges - np.arange(len(edges))) | starts_of_runs(self.ring[edges])

    def chains(self, edges: Ints) -> tuple[Geometries, Ints]:
        """Return `edges` as lines that run from junction to junction, and the lines' groups."""
        starts = self.chain_starts(edges)
        line = np.cumsum(starts) - 1
        after = np.append(np.flatnonzero(starts)[1:], len(edges))
        points = np.insert(self.start[edges], after, self.end[edges[after - 1]])
        lines = shapely.linestrings(as_xy(points), indices=np.insert(line, after, line[after - 1]))
        return lines, self.group[edges[starts]]


def _unpack(shapes: Geometries, compound: Bools, into_rings: bool) -> tuple[Geometries, Ints]:
    """Split only the compound shapes, since shapely copies whatever it splits."""
    split = shapely.get_rings if into_rings else shapely.get_parts
    members, source = split(shapes[compound], return_index=True)
    members = np.concatenate([shapes[~compound], members])
    source = np.concatenate([np.flatnonzero(~compound), np.flatnonzero(compound)[source]])
    order = np.argsort(source, kind="stable")
    order = order[shapely.get_num_coordinates(members[order]) > 0]
    return members[order], source[order]


def as_points(xy: Floats) -> Points:
    return np.ascontiguousarray(xy).view(np.complex128).ravel()


def as_xy(points: Points) -> Floats:
    return np.ascontiguousarray(points).view(np.float64).reshape(-1, 2)


def cross(one: Points, other: Points) -> Floats:
    """Positive where `other` points to the left of `one`."""
    return one.real * other.imag - one.imag * other.real


def run_numbers(values: NDArray) -> Ints:
    """Number the runs of equal values from 0."""
    return np.cumsum(starts_of_runs(values)) - 1


def spread(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Return every member of the ranges `first[i] … first[i] + counts[i]`, and its i."""
    return expand_ranges(first, counts), np.repeat(np.arange(len(first)), counts)


def join(keys: Keys, wanted: Keys) -> tuple[Ints, Ints]:
    """Return every (i, j) with `keys[i] == wanted[j]`."""
    # A table of the low bits turns most keys away before the slower search.
    size = np.uint64(16 * len(wanted) + 1)
    seen = np.zeros(int(size), dtype=bool)
    seen[wanted % size] = True
    likely = np.flatnonzero(seen[keys % size])
    keys, key_order = sort_hashes(keys[likely])
    wanted, order = sort_hashes(wanted)
    first = np.searchsorted(wanted, keys)
    found, source = spread(first, np.searchsorted(wanted, keys, "right") - first)
    return likely[key_order[source]], order[found]


def distinct_pairs(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Return each pair of indices once, in order."""
    stride = other.max(initial=0) + 1
    packed = np.sort(one * stride + other)
    return np.divmod(packed[starts_of_runs(packed)], stride)
