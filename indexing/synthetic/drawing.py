"""Draw catchments and flowlines."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from indexing.arrays import (
    NONE,
    Bools,
    Floats,
    Geometries,
    Ints,
    expand_ranges,
    offsets_of,
    owners_of,
)
from indexing.edges import hash_points
from indexing.synthetic.land import Land, Points

_WIGGLE = 0.12


def corner_steps(land: Land) -> Ints:
    """What to add to a cell's number for the corner that follows each of its sides.

    Vertices are numbered in three blocks: cell centres, then the two corners that each cell owns.
    """
    size, width = land.lattice.size, land.lattice.width
    return np.array([1, 2, 1, 2, 1, 2]) * size - [0, 0, 1, width + 1, width + 1, width]


def place_vertices(land: Land, centres: Points) -> Points:
    """Put each corner amid the three centres around it."""
    east, north_east, north_west = (np.roll(centres, -step) for step in land.lattice.steps[:3])
    shared = centres + north_east
    return np.concatenate([centres, (shared + east) / 3, (shared + north_west) / 3])


@dataclass(frozen=True)
class Borders:
    """The sides that bound each catchment, as pairs of vertices with the catchment on the left."""

    vertices: Points
    start: Ints
    end: Ints
    offsets: Ints
    cramped: Bools  # vertices beside a confluence, where corners are sharp and streams close

    @classmethod
    def trace(cls, land: Land, sectors: NDArray[np.int32], vertices: Points) -> "Borders":
        """Find the sides between sectors of different reaches, and ease `vertices` along them."""
        corners, cells = corner_steps(land), land.cells
        found = []
        for side, step in enumerate(land.lattice.steps):
            facing = np.full(land.lattice.size, NONE, dtype=np.int32)
            facing[cells] = sectors[:, (side + 3) % 6]
            own, before, after = sectors[:, side], corners[side - 1], corners[side]
            for other, start, end in (
                (facing[cells + step], before, after),
                (sectors[:, side - 1], 0, before),
                (sectors[:, (side + 1) % 6], after, 0),
            ):
                at = np.flatnonzero((own != other) & (own != NONE))
                columns = [own[at], cells[at] + start, cells[at] + end, own[at] > other[at]]
                found.append(np.array(columns, dtype=np.int32))
        reach, start, end, once = np.hstack(found)
        del found
        cramped = np.arange(len(vertices)) < land.lattice.size
        cramped[end[start < land.lattice.size]] = cramped[start[end < land.lattice.size]] = True
        _ease(vertices, start[once > 0], end[once > 0], cramped)
        order = np.argsort(reach, kind="stable")
        return cls(vertices, start[order], end[order], offsets_of(np.bincount(reach)), cramped)

    def areas(self) -> Floats:
        """The area within each catchment's sides, which the wiggles barely change."""
        x, y = self.vertices.real, self.vertices.imag
        swept = (x[self.start] + x[self.end]) * (y[self.end] - y[self.start])
        return np.add.reduceat(swept, self.offsets[:-1]) / 2

    def polygons(
        self, first: int, stop: int, points_per_side: float, origin: complex
    ) -> Geometries:
        """Return the catchments of reaches `first` up to `stop`."""
        offsets = self.offsets[first : stop + 1] - self.offsets[first]
        span = slice(self.offsets[first], self.offsets[stop])
        start, end = self.start[span].astype(np.int64), self.end[span].astype(np.int64)
        reach = owners_of(offsets)
        keys = reach * len(self.vertices) + start
        by_key = np.argsort(keys)
        following = by_key[np.searchsorted(keys[by_key], keys - start + end)]

        # Walk all the rings at once. One that misses some of its sides has a hole or a pinch.
        order = np.empty(len(start), dtype=np.int64)
        walking, at, step = np.arange(stop - first), offsets[:-1], 0
        while len(walking):
            order[offsets[walking] + step] = at
            step += 1
            more = offsets[walking] + step < offsets[walking + 1]
            walking, at = walking[more], following[at[more]]
        tangled = np.unique(reach[np.bincount(order, minlength=len(order)) != 1])

        xy, side = self._wiggle(start[order], end[order], points_per_side, origin)
        polygons = shapely.polygons(shapely.linearrings(xy, indices=reach[side]))
        for odd in tangled:
            own = slice(offsets[odd], offsets[odd + 1])
            xy, side = self._wiggle(start[own], end[own], points_per_side, origin, closed=True)
            sides = shapely.linestrings(xy, indices=side)
            polygons[odd] = shapely.build_area(shapely.multilinestrings(sides))
        return polygons

    def _wiggle(
        self, start: Ints, end: Ints, density: float, origin: complex, closed: bool = False
    ) -> tuple[Floats, Ints]:
        """Return points along the sides, and their sides: the same whichever way a side runs."""
        low, high = np.minimum(start, end), np.maximum(start, end)
        dice = hash_points(np.column_stack([low, high]).astype(float)).view(np.uint16) / 65536
        rounding, bow, twist, _ = dice.reshape(-1, 4).T
        parts = np.maximum(1, (density + rounding).astype(np.int64))
        side = np.repeat(np.arange(len(start)), parts + closed)
        step, parts = expand_ranges(np.zeros_like(parts), parts + closed), parts[side]
        t = np.where((start < end)[side], step, parts - step) / parts
        swing = (2 * bow - 1)[side] + (2 * twist - 1)[side] * 2 * (1 - 2 * t)
        room = np.where(self.cramped[low] | self.cramped[high], _WIGGLE / 8, _WIGGLE)
        swing *= 4 * t * (1 - t) * room[side]
        a, b = self.vertices[low][side], self.vertices[high][side]
        x = a.real * (1 - t) + b.real * t - (b.imag - a.imag) * swing + origin.real
        y = a.imag * (1 - t) + b.imag * t + (b.real - a.real) * swing + origin.imag
        return np.column_stack([x, y]), side


def _ease(vertices: Points, start: Ints, end: Ints, fixed: Bools) -> None:
    """Take the honeycomb's zigzag out of borders, moving no junction."""
    ends, others = np.concatenate([start, end]), np.concatenate([end, start])
    free = (np.bincount(ends, minlength=len(vertices)) == 2) & ~fixed
    for axis in (vertices.real, vertices.imag):
        pull = np.bincount(ends, axis[others], len(vertices))[free]
        axis[free] = 0.56 * axis[free] + 0.22 * pull


def smooth_lines(points: Points, line: Ints, passes: int) -> Geometries:
    """Return lines through `points` with their corners cut, by Chaikin's method; the ends stay."""
    for _ in range(passes):
        joined = line[1:] == line[:-1]
        before = np.where(np.append(False, joined), np.roll(points, 1), points)
        after = np.where(np.append(joined, False), np.roll(points, -1), points)
        points = np.column_stack([points + (before - points) / 4, points + (after - points) / 4])
        points, line = points.ravel(), np.repeat(line, 2)
    return shapely.linestrings(points.real, points.imag, indices=line)
