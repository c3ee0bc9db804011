"""Lines and polygons as flat arrays of whole coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from indexing.arrays import Bools, Floats, Geometries, Ints, expand_ranges, offsets_of, owners_of
from indexing.edges import Rings, single_parts

SHELL, LINE, HOLE = 1, 0, -1
"""A path's role is the sign of its area by the surveyor's formula, as vector tiles ask."""
_Kind = shapely.GeometryType


@dataclass(frozen=True)
class Shapes:
    """Each shape is a run of paths, and each path a run of (n, 2) points.

    A shape has either lines or rings. A ring repeats its first point, and follows its shell.
    """

    points: NDArray[np.integer]
    path_offsets: Ints
    shape_offsets: Ints
    roles: NDArray[np.int8]

    @classmethod
    def of_lines(cls, points: NDArray[np.number], paths: Ints, shapes: Ints) -> "Shapes":
        return cls(_whole(points), paths, shapes, np.full(len(paths) - 1, LINE, dtype=np.int8))

    @classmethod
    def of_rings(cls, rings: Rings, points: Floats) -> "Shapes":
        """Take the rings' structure, with other points in place of their own."""
        roles = np.full(len(rings.ring_offsets) - 1, HOLE, dtype=np.int8)
        roles[rings.part_offsets[:-1]] = SHELL
        shape_offsets = rings.part_offsets[rings.polygon_offsets]
        return cls(_whole(points), rings.ring_offsets, shape_offsets, roles)

    @classmethod
    def of(cls, geometries: Geometries, closed: Bools | bool = True) -> "Shapes":
        """Take the polygons of the geometries marked `closed`, and the lines of the others."""
        parts, owner = single_parts(shapely.orient_polygons(geometries))
        kinds = np.where(closed, _Kind.POLYGON, np.full(len(geometries), _Kind.LINESTRING))[owner]
        wanted = shapely.get_type_id(parts) == kinds
        rings, part = shapely.get_rings(parts[wanted], return_index=True)
        lines = np.flatnonzero(wanted & (kinds == _Kind.LINESTRING))
        roles = np.zeros(len(rings) + len(lines), dtype=np.int8)
        roles[: len(rings)] = HOLE
        roles[np.searchsorted(part, part)] = SHELL
        owner = np.concatenate([owner[wanted][part], owner[lines]])
        order = owner.argsort(kind="stable")
        paths = np.concatenate([rings, parts[lines]])[order]
        points, path_offsets, shape_offsets = _flatten(paths, owner, len(geometries))
        return cls(_whole(points), path_offsets, shape_offsets, roles[order])

    def __len__(self) -> int:
        return len(self.shape_offsets) - 1

    @cached_property
    def point_offsets(self) -> Ints:
        """Where each shape's points start, and where the last one's end."""
        return self.path_offsets[self.shape_offsets]

    @cached_property
    def point_counts(self) -> Ints:
        return lengths_of(self.point_offsets)

    @property
    def closed(self) -> Bools:
        """Which shapes are polygons. No shape may be empty."""
        return self.roles[self.shape_offsets[:-1]] != LINE

    def bounds(self) -> tuple[Ints, Ints]:
        """Return the (n, 2) least and greatest coordinates. No shape may be empty."""
        starts = self.point_offsets[:-1]
        return np.minimum.reduceat(self.points, starts), np.maximum.reduceat(self.points, starts)

    def moved_to(self, points: NDArray[np.integer]) -> "Shapes":
        return Shapes(points, self.path_offsets, self.shape_offsets, self.roles)

    def take(self, rows: Ints) -> "Shapes":
        starts = self.shape_offsets[rows]
        counts = self.shape_offsets[rows + 1] - starts
        return self._with_paths(expand_ranges(starts, counts), offsets_of(counts))

    def keep_paths(self, keep: Bools) -> "Shapes":
        if keep.all():
            return self
        kept = keep.nonzero()[0]
        return self._with_paths(kept, kept.searchsorted(self.shape_offsets))

    def _with_paths(self, paths: Ints, shape_offsets: Ints) -> "Shapes":
        starts = self.path_offsets[paths]
        lengths = self.path_offsets[paths + 1] - starts
        points = self.points.take(expand_ranges(starts, lengths), axis=0)
        return Shapes(points, offsets_of(lengths), shape_offsets, self.roles[paths])

    def keep_points(self, keep: Bools) -> "Shapes":
        kept = keep.nonzero()[0]
        points, offsets = self.points.take(kept, axis=0), kept.searchsorted(self.path_offsets)
        return Shapes(points, offsets, self.shape_offsets, self.roles)

    def thin(self, spacing: int) -> "Shapes":
        """Keep each path's ends, and the first point in each square of this side that it enters."""
        keep = _differs_from_previous(self.points // spacing)
        keep[self.path_offsets[:-1]] = keep[self.path_offsets[1:] - 1] = True
        return self.keep_points(keep)

    def tidy(self) -> "Shapes":
        """Drop repeated points, and the rings that rounding has flattened or turned over.

        A line that has shrunk to a point gets the least length, so that no river disappears.
        """
        if not len(self.points):
            return self
        starts, is_line = self.path_offsets[:-1], self.roles == LINE
        keep = _differs_from_previous(self.points)
        keep[starts] = False
        dots = starts[is_line & ~np.logical_or.reduceat(keep, starts)]
        keep[starts] = keep[dots + 1] = True
        points = self.points.copy()
        points[dots + 1, 0] += 1
        tidied = self.moved_to(points).keep_points(keep)
        if is_line.all():
            return tidied

        x, y = tidied.points.T
        cross = np.empty(len(x), dtype=np.int64)
        np.subtract(x[:-1] * y[1:], x[1:] * y[:-1], out=cross[:-1])
        cross[tidied.path_offsets[1:] - 1] = 0
        sound = is_line | (np.add.reduceat(cross, tidied.path_offsets[:-1]) * self.roles > 0)
        outer = self.roles != HOLE
        return tidied.keep_paths(sound & sound[outer][outer.cumsum() - 1])

    def reversed(self) -> "Shapes":
        """Run every path backwards."""
        ends = self.path_offsets[:-1] + self.path_offsets[1:] - 1
        order = ends.repeat(lengths_of(self.path_offsets)) - np.arange(len(self.points))
        return self.moved_to(self.points.take(order, axis=0))

    def replaced(self, rows: Ints, others: "Shapes") -> "Shapes":
        """Put other shapes in place of those at some rows."""
        if len(rows) == len(self):
            return others
        both = Shapes(
            np.concatenate([self.points, others.points]),
            np.concatenate([self.path_offsets, others.path_offsets[1:] + len(self.points)]),
            np.concatenate([self.shape_offsets, others.shape_offsets[1:] + len(self.roles)]),
            np.concatenate([self.roles, others.roles]),
        )
        order = np.arange(len(self))
        order[rows] = len(self) + np.arange(len(rows))
        return both.take(order)

    def to_shapely(self) -> Geometries:
        """Return MultiPolygons and MultiLineStrings. No shape may be empty; polygons come first."""
        count = int(self.closed.sum())
        rings = self.shape_offsets[count]
        split, points = self.path_offsets[rings], self.points.astype(np.float64)
        geometries = np.empty(len(self), dtype=object)
        if count:
            shells = np.append((self.roles == SHELL).nonzero()[0], rings)
            parts = shells.searchsorted(self.shape_offsets[: count + 1])
            geometries[:count] = shapely.from_ragged_array(
                _Kind.MULTIPOLYGON, points[:split], (self.path_offsets[: rings + 1], shells, parts)
            )
        if count < len(self):
            offsets = self.path_offsets[rings:] - split, self.shape_offsets[count:] - rings
            geometries[count:] = shapely.from_ragged_array(
                _Kind.MULTILINESTRING, points[split:], offsets
            )
        return geometries


def lengths_of(offsets: Ints) -> Ints:
    """As `np.diff`, whose own overhead counts in a small tile."""
    return offsets[1:] - offsets[:-1]


def flatten_lines(lines: Geometries) -> tuple[Floats, Ints, Ints]:
    """Return the points, the offsets of paths and those of shapes; None is a shape of no path."""
    parts, owner = single_parts(lines)
    wanted = shapely.get_num_points(parts) > 1
    return _flatten(parts[wanted], owner[wanted], len(lines))


def unwrap(shapes: Shapes, turn: int) -> Shapes:
    """Join up the shapes that lie at both ends of the world, by moving their west part on."""
    if not len(shapes.points) or np.ptp(shapes.points[:, 0]) < turn // 2:
        return shapes
    owner, x = owners_of(shapes.point_offsets), shapes.points[:, 0]
    east = np.zeros(len(shapes), dtype=np.int64)
    np.maximum.at(east, owner, x)
    points = shapes.points.copy()
    points[:, 0] += turn * (east[owner] - x > turn // 2)
    return shapes.moved_to(points)


def _flatten(paths: Geometries, owner: Ints, count: int) -> tuple[Floats, Ints, Ints]:
    return (
        shapely.get_coordinates(paths),
        offsets_of(shapely.get_num_points(paths)),
        offsets_of(np.bincount(owner, minlength=count)),
    )


def _whole(points: NDArray[np.number]) -> Ints:
    return np.rint(points).astype(np.int64)


def _differs_from_previous(points: NDArray[np.integer]) -> Bools:
    differs = np.ones(len(points), dtype=bool)
    differs[1:] = (points[1:] != points[:-1]).view(np.uint16)[:, 0]  # Both axes at once.
    return differs
