"""The whole method in memory, for a notebook or a script."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike

from indexing.arrays import NONE, Ints
from indexing.coverage import clean_coverage, is_coverage
from indexing.edges import Rings
from indexing.graph import find_loops, river_systems
from indexing.labels import label_forest
from indexing.levels import Levels, tiling_depths
from indexing.pieces import Piece, build_pieces
from indexing.roots import outermost, side_roots
from indexing.stitch import stitch

Paths = Literal["all", "main"]


class RiverIndex:
    """Watersheds and upstream sums of a river network.

    `ids[i]` drains to `downstream_ids[i]`; a value that is no other reach's id makes an outlet.
    Rows that share an id are one reach: their catchments are joined, and the first link is the
    main path. `minor_links` are further branches, as (from, to). Catchments may be in any one CRS
    and may be None; `metre` is the length of a metre in its unit. Answers are in that CRS.
    """

    def __init__(
        self,
        ids: Iterable[Hashable],
        downstream_ids: Iterable[Hashable],
        catchments: Iterable[shapely.Geometry | None] | None = None,
        *,
        minor_links: Iterable[tuple[Hashable, Hashable]] = (),
        base: int = 2,
        metre: float = 1.0,
    ) -> None:
        given = list(ids)
        self.ids = list(dict.fromkeys(given))
        self.base = base
        self.fallbacks = 0
        """How many watersheds needed a general union, for want of an exact coverage."""
        self._rows = {reach_id: row for row, reach_id in enumerate(self.ids)}
        count = len(self.ids)
        self._given = np.array(self._rows_of(given), dtype=np.int64)
        self._first_given = np.unique(self._given, return_index=True)[1]
        downstream, minor = self._links(list(downstream_ids), minor_links)

        systems = self._check_systems(downstream, minor)
        self.forest = label_forest(downstream, np.argsort(systems, kind="stable"))
        self._position = self.forest.position
        self._levels = Levels.of(self.forest.last, self.forest.depth, base)
        self._side_roots = side_roots(
            self.forest.downstream, self.forest.last, *self._position[minor].T
        )
        systems = systems[self.forest.order]
        self._origin = np.searchsorted(systems, systems)

        polygons = np.full(count, None, dtype=object)
        if catchments is not None:
            polygons[:] = self._joined(list(catchments))
        self.catchments = clean_coverage(
            polygons, self._origin[self._position], metre=metre
        ).polygons
        """The repaired catchments, in the order of `ids`."""
        polygons = self.catchments[self.forest.order]
        self._inexact = set(self._origin[~is_coverage(polygons, self._origin)].tolist())
        built, _ = build_pieces(
            self._levels, self._origin, Rings.of(polygons), np.arange(count), range(count)
        )
        self._inexact.update(int(self._origin[piece.reach]) for piece in built if not piece.wkb)
        self.pieces: dict[int, Piece] = {piece.reach: piece for piece in built}
        """The pieces that hold land, by position in `forest`."""

    def labels(self, reach_id: Hashable) -> tuple[int, int, int]:
        """Return the reach's d, f and depth."""
        at = self._position[self._rows_of([reach_id])[0]]
        return int(self.forest.d[at]), int(self.forest.f[at]), int(self.forest.depth[at])

    def upstream(self, *reach_ids: Hashable, paths: Paths = "all") -> list[Any]:
        """Return the ids of the given reaches and of all above them, each once."""
        return [self.ids[row] for row in self._upstream_rows(self._subtrees(reach_ids, paths))]

    def total(self, values: ArrayLike, *reach_ids: Hashable, paths: Paths = "all") -> float:
        """Sum `values`, one for each row given, over the watershed.

        A reach has its first row's value. NaN is left out.
        """
        column = np.asarray(values, dtype=float)
        self._check_length(column.size, "values")
        rows = self._upstream_rows(self._subtrees(reach_ids, paths))
        return float(np.nansum(column[self._first_given[rows]]))

    def watershed(self, *reach_ids: Hashable, paths: Paths = "all") -> shapely.Geometry | None:
        """Return the land that drains to any of the reaches; None if no catchment does."""
        by_system: dict[int, list[tuple[int, int]]] = {}
        for subtree in self._subtrees(reach_ids, paths):
            by_system.setdefault(int(self._origin[subtree[0]]), []).append(subtree)
        shapes = [self._stitch(origin, subtrees) for origin, subtrees in by_system.items()]
        shape = shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)
        return None if shape is None or shape.is_empty else shape

    def _check_length(self, length: int, what: str) -> None:
        if length != len(self._given):
            raise ValueError(f"there are {len(self._given)} ids but {length} {what}")

    def _links(
        self, downstream_ids: list[Hashable], minor_links: Iterable[tuple[Hashable, Hashable]]
    ) -> tuple[Ints, Ints]:
        """Return each reach's main link, and the other links as rows of (from, to)."""
        self._check_length(len(downstream_ids), "downstream ids")
        targets = np.array([self._rows.get(to, NONE) for to in downstream_ids], dtype=np.int64)
        downstream = targets[self._first_given]
        downstream[downstream == np.arange(len(downstream))] = NONE
        named = np.array([self._rows_of(link) for link in minor_links], dtype=np.int64)
        links = np.concatenate([np.column_stack([self._given, targets]), named.reshape(-1, 2)])
        source, target = links.T
        is_minor = (target != NONE) & (target != source) & (target != downstream[source])
        return downstream, np.unique(links[is_minor], axis=0)

    def _joined(self, catchments: list[shapely.Geometry | None]) -> list[shapely.Geometry | None]:
        self._check_length(len(catchments), "catchments")
        parts: list[list[shapely.Geometry]] = [[] for _ in self.ids]
        for row, shape in zip(self._given.tolist(), catchments, strict=True):
            if shape is not None and shape not in parts[row]:
                parts[row].append(shape)
        return [
            shapely.union_all(shapely.make_valid(own, method="structure", keep_collapsed=False))
            if len(own) > 1
            else next(iter(own), None)
            for own in parts
        ]

    def _stitch(self, origin: int, subtrees: list[tuple[int, int]]) -> shapely.Geometry | None:
        if origin in self._inexact:
            self.fallbacks += 1
            return shapely.union_all(self.catchments[self._upstream_rows(subtrees)])
        tiling = []
        for first, last in subtrees:
            depth = self.forest.depth[first : last + 1]
            wanted = tiling_depths(int(depth[0]), int(depth.max()), self.base)
            tiling += (first + np.flatnonzero(np.isin(depth, wanted))).tolist()
        outline = stitch(
            [(self.pieces[at].wkb, self.pieces[at].arcs) for at in tiling if at in self.pieces],
            [(first - origin + 1, last - origin + 1) for first, last in subtrees],
        )
        return None if outline is None else outline.to_shapely()

    def _subtrees(self, reach_ids: Sequence[Hashable], paths: Paths) -> list[tuple[int, int]]:
        if paths not in ("all", "main"):
            raise ValueError(f"paths must be 'all' or 'main', not {paths!r}")
        roots = self._position[self._rows_of(reach_ids)].tolist()
        if paths == "all":
            roots += [side for root in roots for side in self._side_roots.get(root, ())]
        return outermost((root, int(self.forest.last[root])) for root in roots)

    def _upstream_rows(self, subtrees: list[tuple[int, int]]) -> list[int]:
        order = self.forest.order
        return [row for first, last in subtrees for row in order[first : last + 1].tolist()]

    def _rows_of(self, reach_ids: Iterable[Hashable]) -> list[int]:
        try:
            return [self._rows[reach_id] for reach_id in reach_ids]
        except KeyError as error:
            raise ValueError(f"there is no reach {error.args[0]!r}") from None

    def _check_systems(self, downstream: Ints, minor: Ints) -> Ints:
        linked = np.flatnonzero(downstream != NONE)
        sources = np.concatenate([linked, minor[:, 0]])
        targets = np.concatenate([downstream[linked], minor[:, 1]])
        if loops := find_loops(len(downstream), sources, targets):
            named = "; ".join(", ".join(str(self.ids[row]) for row in loop) for loop in loops)
            raise ValueError(f"water would flow in a loop through these reaches: {named}")
        return river_systems(len(downstream), sources, targets)
