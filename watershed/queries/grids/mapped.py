"""Cut a catchment whose border is not the grid's, and leave no sliver, scrap or new hole."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from indexing.arrays import Bools, Floats
from indexing.grids.cells import outline_cells
from indexing.outline import Outline
from watershed.queries.grids.cutting import TOUCHING
from watershed.queries.grids.patch import Patch

# All in cells.
_OVERHANG = 0.001
"""It joins cells that meet at a corner, and keeps the cut off borders that follow the grid."""
_LONGEST_EDGE = 16
_CORRIDOR_WIDTHS = (0.5, 1, 2, 4)
_LARGEST_SCRAP = 10


class Joined(NamedTuple):
    cut: Outline | None
    outline: Outline | None
    """The cut with all the land upstream."""
    by_union: bool


@dataclass(frozen=True)
class MappedCut:
    patch: Patch
    catchment: shapely.Geometry
    cell: int
    upstream: Outline | None
    join: Callable[[Outline | None], Joined]

    def cut(self, above: Bools, known: Bools) -> Joined:
        """Keep the catchment's land that is nearer to the cells above than to the other `known`."""
        land = self._land_around(above, known)
        joined = self._keep(land)
        if self.upstream and (stranded := self._stranded(joined)):
            # The grid's channel came down outside the mapped catchment.
            gap = self.patch.place(shapely.shortest_line(stranded, self.upstream.to_shapely()))
            for width in _CORRIDOR_WIDTHS:
                wider = land.union(self._to_lonlat(gap.buffer(width, quad_segs=2)))
                if not self._stranded(attempt := self._keep(wider)):
                    land, joined = wider, attempt
                    break
        polygons = joined.outline.polygons if joined.outline else []
        if holes := self._own([ring for polygon in polygons for ring in polygon[1:]]):
            plugs = shapely.buffer(holes, 10 * TOUCHING, join_style="mitre")
            joined = self._keep(shapely.union_all([land, *plugs]))
        return self._without_scraps(joined)

    def _land_around(self, above: Bools, known: Bools) -> shapely.Geometry:
        # Imported here because scipy is slow to load.
        from scipy.ndimage import distance_transform_edt

        shape = self.patch.frame.shape
        to_above, to_rest = (
            distance_transform_edt(~cells.reshape(shape)) if cells.any() else np.full(shape, np.inf)
            for cells in (above, known & ~above)
        )
        cells = Outline(outline_cells(to_above < to_rest)).to_shapely()
        return self._to_lonlat(cells.buffer(_OVERHANG, join_style="mitre"))

    def _to_lonlat(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shapely.segmentize(shape, _LONGEST_EDGE), self.patch.to_lonlat)

    def _keep(self, land: shapely.Geometry) -> Joined:
        return self.join(Outline.from_shapely(self.catchment.intersection(land)))

    def _own(self, rings: list[Floats]) -> list[shapely.Geometry]:
        """Return as polygons those of some rings that enclose only the catchment's land."""
        west, south, east, north = np.add(
            self.catchment.bounds, np.repeat([-TOUCHING, TOUCHING], 2)
        )
        near = [
            shapely.polygons(ring)
            for ring in rings
            if west <= ring[0, 0] <= east and south <= ring[0, 1] <= north
        ]
        return [
            shape
            for shape in near
            if shape.area <= self.catchment.area
            and shape.difference(self.catchment).area <= TOUCHING * shape.length
        ]

    def _loose_parts(self, joined: Joined) -> tuple[np.ndarray, Bools, int]:
        """Return the cut's parts, which of them border no land upstream, and the point's own."""
        assert joined.cut and joined.outline
        parts = shapely.get_parts(joined.cut.to_shapely())
        alone = self._own([polygon[0] for polygon in joined.outline.polygons])
        within = shapely.point_on_surface(parts)
        loose = shapely.intersects(within[:, None], np.array(alone, dtype=object)).any(axis=1)
        centre = shapely.points(self.patch.to_lonlat(self.patch.centre(self.cell)[None]))
        return parts, loose, int(shapely.distance(parts, centre).argmin())

    def _stranded(self, joined: Joined) -> shapely.Geometry | None:
        """Return the point's own part of the cut, if it is apart from the land upstream."""
        if not joined.cut or not joined.outline or len(joined.outline.polygons) == 1:
            return None
        parts, loose, own = self._loose_parts(joined)
        return parts[own] if loose[own] else None

    def _without_scraps(self, joined: Joined) -> Joined:
        if not joined.cut or not joined.outline or len(joined.outline.polygons) == 1:
            return joined
        parts, scraps, own = self._loose_parts(joined)
        scraps[own] = False
        if shapely.get_num_geometries(self.catchment) > 1:
            # A catchment may really be in parts, such as the two shores of a lake.
            scraps &= shapely.area(self.patch.place(parts)) <= _LARGEST_SCRAP
        if not scraps.any():
            return joined
        return self.join(Outline([joined.cut.polygons[at] for at in np.flatnonzero(~scraps)]))
