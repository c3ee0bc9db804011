"""Put a generated network together."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from indexing.arrays import NONE, Floats, Geometries, Ints, offsets_of, owners_of
from indexing.synthetic.drainage import Flow, carve, neighbours_within_zones
from indexing.synthetic.drawing import Borders, corner_steps, place_vertices, smooth_lines
from indexing.synthetic.land import ROW_HEIGHT, Land, Layout, Points, distort, shape_land
from indexing.synthetic.reaches import Reaches, cut_reaches

_FEWEST_CELLS = 400


@dataclass(frozen=True)
class SyntheticNetwork:
    """One row for each reach. Coordinates are in metres; geometry is drawn when it is asked for.

    Ids run from 1 in order of upstream area, so 1 is the outlet of the largest basin.
    """

    ids: Ints
    downstream_ids: Ints  # 0 at an outlet
    minor_links: Ints  # (links, 2) ids: from, to
    minor_fractions: Floats  # the share of the flow that takes each minor link
    area_km2: Floats  # of the catchment, within a few per cent
    tree: Flow  # main paths, by row
    _borders: Borders = field(repr=False)
    _points_per_side: float = field(repr=False)
    _course: Points = field(repr=False)
    _course_offsets: Ints = field(repr=False)
    _origin: complex = field(repr=False)

    def __len__(self) -> int:
        return len(self.ids)

    def batches(self, size: int = 20_000) -> Iterator[slice]:
        """Yield slices that cover the rows."""
        for first in range(0, len(self), size):
            yield slice(first, min(first + size, len(self)))

    def catchments(self, rows: slice = slice(None)) -> Geometries:
        """Return polygons, which form an exact coverage however the rows are sliced."""
        first, stop = self._bounds(rows)
        return self._borders.polygons(first, stop, self._points_per_side, self._origin)

    def flowlines(self, rows: slice = slice(None)) -> Geometries:
        """Return lines drawn downstream, each ending where the next begins."""
        first, stop = self._bounds(rows)
        offsets = self._course_offsets[first : stop + 1]
        points = self._course[offsets[0] : offsets[-1]] + self._origin
        return smooth_lines(points, owners_of(offsets), passes=2)

    def _bounds(self, rows: slice) -> tuple[int, int]:
        first, stop, step = rows.indices(len(self))
        if step != 1 or stop <= first:
            raise ValueError(f"rows must be one or more consecutive rows, got {rows}")
        return first, stop


def generate_network(
    catchments: int,
    *,
    seed: int,
    layout: Layout = "basin",
    basins: int = 16,
    splits: float = 0.0,
    vertices: int = 48,
    detail: int = 6,
    mean_area_km2: float = 2.5,
    centre: tuple[float, float] = (0.0, 0.0),
) -> SyntheticNetwork:
    """Return a network of exactly `catchments` reaches; the same one for the same arguments.

    `layout` is "basin" (one), "continent" (one basin that holds over half the reaches, fringed by
    coastal ones) or "equal" (`basins` of about one size). At most the share `splits` of the reaches
    also feed a side channel. Catchments have `vertices` on average, or more if their shapes need
    it. `detail` is the number of lattice cells for each: more looks more natural, and takes longer.
    """
    if layout not in get_args(Layout):
        raise ValueError(f"layout must be one of {', '.join(get_args(Layout))}, not {layout!r}")
    if catchments < 1 or detail < 5:
        raise ValueError("catchments must be at least 1, and detail at least 5")
    if layout == "equal" and not 1 <= basins <= catchments // 4:
        raise ValueError(f"basins must be from 1 to a quarter of the catchments, got {basins}")
    rng = np.random.default_rng(seed)
    land = shape_land(max(catchments * detail, _FEWEST_CELLS), layout, basins, rng)
    neighbours = neighbours_within_zones(land)
    flow = carve(land, neighbours, passes=max(3, detail // 2), rng=rng)
    exits = np.full(len(land.cells), NONE)
    beyond = land.zone[land.cells[land.mouths, None] + land.lattice.steps]
    barred = neighbours[land.mouths] == land.mouths[:, None]
    exits[land.mouths] = np.where(barred, beyond, np.inf).argmin(axis=1)
    reaches = cut_reaches(flow, neighbours, exits, catchments, splits, rng)
    del flow, neighbours

    centres = distort(land.lattice.centres(np.arange(land.lattice.size)), rng)
    centres -= centres[land.cells].mean()
    centres *= 1000 * np.sqrt(mean_area_km2 * catchments / len(land.cells) / ROW_HEIGHT)
    points = place_vertices(land, centres)
    del centres
    borders = Borders.trace(land, reaches.sectors, points)
    area_km2 = borders.areas() / 1e6
    ids = np.empty(catchments, dtype=np.int64)
    ids[np.argsort(-reaches.tree.gather(area_km2), kind="stable")] = np.arange(1, catchments + 1)
    course, course_offsets = _courses(land, reaches, exits, points)
    return SyntheticNetwork(
        ids=ids,
        downstream_ids=np.where(reaches.tree.receiver == NONE, 0, ids[reaches.tree.receiver]),
        minor_links=ids[reaches.minor_links],
        minor_fractions=rng.uniform(0.05, 0.45, len(reaches.minor_links)).round(2),
        area_km2=area_km2,
        tree=reaches.tree,
        _borders=borders,
        _points_per_side=vertices * catchments / len(borders.start),
        _course=course,
        _course_offsets=course_offsets,
        _origin=complex(*centre),
    )


def _courses(land: Land, reaches: Reaches, exits: Ints, points: Points) -> tuple[Points, Ints]:
    """Return the points that each flowline passes, and where each line starts among them."""
    downstream, offsets = reaches.tree.receiver, reaches.stream_offsets
    last = points[land.cells[reaches.head[downstream]]]
    mouth = reaches.stream[offsets[1:][downstream == NONE] - 1]
    corners = corner_steps(land)[np.stack([exits[mouth] - 1, exits[mouth]])]
    # A river stops just short of the shore, which easing has drawn in.
    shore = points[land.cells[mouth] + corners].mean(axis=0)
    last[downstream == NONE] = (points[land.cells[mouth]] + shore) / 2
    source, branch = reaches.minor_links.T
    course = np.insert(
        points[land.cells[reaches.stream]],
        np.concatenate([offsets[1:], offsets[branch]]),
        np.concatenate([last, last[source]]),
    )
    return course, offsets_of(np.diff(offsets) + 1 + np.bincount(branch, minlength=len(last)))
