"""Check a coverage, and repair it in rounds until the check finds nothing."""

import logging
from dataclasses import dataclass

import numpy as np
import shapely

from indexing.arrays import Bools, Geometries, Ints, starts_of_runs
from indexing.coverage.faces import by_label
from indexing.coverage.linework import Linework
from indexing.coverage.noding import Contacts, add_nodes, find_contacts
from indexing.coverage.overlaps import find_overlapping, resolve_overlaps
from indexing.coverage.slivers import SLIVER_WIDTH_M, close_slivers
from indexing.coverage.tiles import tiles_with_halos
from indexing.edges import single_parts

logger = logging.getLogger(__name__)

SNAP_DISTANCE_M = 0.001
"""Vertices this close together are one vertex."""

_REAL_AREA_M2 = 1.0
_ROUNDS = 24
_CROSSING_SHARE_TO_TILE = 0.02
_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


@dataclass(frozen=True)
class Cleaned:
    """Valid polygons, None where nothing is left; and for each one, what was done to it."""

    polygons: Geometries
    invalid: Bools  # was made valid
    adjusted: Bools  # was changed to match its neighbours
    overlapped: Bools  # lost more than a square metre to a neighbour
    gap_filled: Bools  # took in a sliver
    collapsed: Bools  # was not empty, and nothing is left


def clean_coverage(
    polygons: Geometries, groups: Ints | None = None, *, metre: float = 1.0
) -> Cleaned:
    """Return the polygons as one exact coverage for each group, ignoring the other groups.

    `metre` is one metre in the coordinates' unit. Entries may be None, empty or invalid. A polygon
    that needs no repair comes back as the same object, and a repair depends only on what is near.
    To clean a selection from a coverage, include those that `has_narrow_part` marks: the hole that
    one leaves could pass for a sliver.
    """
    if not metre > 0:
        raise ValueError(f"metre must be positive, got {metre}")
    shapes = np.array(polygons, dtype=object)
    labels = _number_groups(shapes, groups)
    given = _is_present(shapes)
    shapes[~given] = None
    raised = shapely.has_z(shapes) | shapely.has_m(shapes)
    shapes[raised] = shapely.force_2d(shapes[raised])
    invalid = given & ~_is_valid_polygon(shapes)
    shapes[invalid] = _make_valid(shapes[invalid])

    # The smaller polygon wins an overlap, so that a tiny catchment is not swallowed.
    rank = np.argsort(np.argsort(shapely.area(shapes), kind="stable"))
    repair = _Repair(shapes, labels, rank, metre)
    repair.run(may_tile=True)
    return Cleaned(
        polygons=shapes,
        invalid=invalid,
        adjusted=repair.adjusted,
        overlapped=repair.lost_area > _REAL_AREA_M2 * metre**2,
        gap_filled=repair.gap_filled,
        collapsed=given & shapely.is_missing(shapes),
    )


def is_coverage(polygons: Geometries, groups: Ints | None = None) -> Bools:
    """Return False for each polygon that is invalid, overlaps, or is not exactly matched.

    Only polygons of one group are compared. Gaps are ignored; None and empty entries pass.
    """
    shapes = np.array(polygons, dtype=object)
    labels = _number_groups(shapes, groups)
    present = _is_present(shapes)
    good = ~present | _is_valid_polygon(shapes)
    shapes[~(present & good)] = None
    lines = Linework.of(shapes, labels)
    if not len(lines.start):
        return good
    rounding = 4 * float(np.spacing(np.abs(lines.start.view(np.float64)).max()))
    contacts = find_contacts(lines, _exposed_edges(lines), rounding)
    good[lines.polygon[contacts.close]] = good[lines.polygon[contacts.touching]] = False
    return good & ~find_overlapping(shapes, lines, contacts)


class _Repair:
    """Repairs `shapes` in place. They are valid or None before and after each step."""

    def __init__(self, shapes: Geometries, groups: Ints, rank: Ints, metre: float) -> None:
        self.shapes, self.groups, self.rank, self.metre = shapes, groups, rank, metre
        self.tolerance = SNAP_DISTANCE_M * metre
        self.adjusted = np.zeros(len(shapes), dtype=bool)
        self.gap_filled = np.zeros(len(shapes), dtype=bool)
        self.lost_area = np.zeros(len(shapes))

    def run(self, *, may_tile: bool) -> None:
        pending = np.flatnonzero(_is_present(self.shapes))
        for number in range(_ROUNDS):
            if not len(pending):
                return
            lines = Linework.of(self.shapes[pending], self.groups[pending])
            contacts = find_contacts(lines, _exposed_edges(lines), self.tolerance)
            # Snapping is cheap at any size; it is cutting out overlaps that gains from tiles.
            dirty = contacts.crossing.shape[1] >= _CROSSING_SHARE_TO_TILE * len(lines.ring)
            if may_tile and dirty and number == 0 and (tiles := self._tiles(pending)):
                del lines, contacts
                pending = self._run_tiles(tiles)
            else:
                pending = self._run_round(pending, lines, contacts)
        if len(pending):
            self._overlay(pending)

    def _tiles(self, members: Ints) -> list[tuple[Ints, Ints]]:
        reach = SLIVER_WIDTH_M * self.metre
        tiles = tiles_with_halos(self.shapes[members], self.groups[members], reach)
        return [(members[own], members[seen]) for own, seen in tiles]

    def _run_tiles(self, tiles: list[tuple[Ints, Ints]]) -> Ints:
        """Repair each tile from the same input; return the groups whose seams need a look."""
        before = self.shapes.copy()
        has_seam = np.zeros(self.groups.max() + 1, dtype=bool)
        for own, seen in tiles:
            groups = np.unique(self.groups[seen], return_inverse=True)[1]
            tile = _Repair(before[seen], groups, self.rank[seen], self.metre)
            tile.run(may_tile=False)
            kept = np.searchsorted(seen, own)
            self.shapes[own], self.lost_area[own] = tile.shapes[kept], tile.lost_area[kept]
            self.adjusted[own], self.gap_filled[own] = tile.adjusted[kept], tile.gap_filled[kept]
            has_seam[self.groups[np.delete(seen, kept)]] = True
        return np.flatnonzero(has_seam[self.groups] & _is_present(self.shapes))

    def _run_round(self, members: Ints, lines: Linework, contacts: Contacts) -> Ints:
        """Take the next step in each of some whole groups; return those to look at again."""
        shapes, groups = self.shapes[members], self.groups[members]
        busy = np.zeros(groups.max() + 1, dtype=bool)

        if contacts.needs_snapping:
            snapped, changed = add_nodes(lines, contacts, at_crossings=False)
            self.adjusted[members[changed]] = True
            changed[lines.polygon[contacts.close]] = True  # those that only repeat a point
            rebuilt = snapped.build(changed)[changed]
            broken = ~shapely.is_valid(rebuilt)
            rebuilt[broken] = _make_valid(rebuilt[broken])
            self.shapes[members[changed]] = rebuilt
            busy[groups[changed]] = True

        if not busy[groups].all():
            disputed = find_overlapping(shapes, lines, contacts) & ~busy[groups]
            if disputed.any():
                chosen = members[disputed]
                resolved, lost = resolve_overlaps(
                    shapes[disputed], groups[disputed], self.rank[chosen], self.tolerance
                )
                self._replace(chosen, resolved)
                self.lost_area[chosen] += lost
                busy[groups[disputed]] = True

        outline = lines.unmatched[~busy[lines.group[lines.unmatched]]]
        grown, owners = close_slivers(
            shapes, lines, outline[lines.has_company[outline]], self.metre
        )
        self._replace(members[owners], grown)
        self.gap_filled[members[owners]] = busy[groups[owners]] = True
        return members[busy[groups] & ~shapely.is_missing(self.shapes[members])]

    def _overlay(self, members: Ints) -> None:
        """The last resort for groups that do not settle: slow, and not local."""
        logger.warning("Cleaning %d catchments by a general overlay", len(members))
        for group in by_label(members, self.groups[members])[0]:
            cleaned = shapely.coverage_clean(
                self.shapes[group], snapping_distance=2 * self.tolerance, merge_strategy="min_area"
            )
            self._replace(group, _make_valid(cleaned))

    def _replace(self, members: Ints, shapes: Geometries) -> None:
        self.adjusted[members] |= ~shapely.equals_identical(self.shapes[members], shapes)
        self.shapes[members] = shapes


def _exposed_edges(lines: Linework) -> Ints:
    """The edges that another ring can touch without an overlap that shows elsewhere."""
    exposed = np.zeros(len(lines.ring), dtype=bool)
    exposed[lines.unmatched] = True
    # A hole may touch its shell, or another hole, even where every edge has a twin.
    holed = np.isin(lines.ring_part, lines.ring_part[~starts_of_runs(lines.ring_part)])
    return np.flatnonzero((exposed | holed[lines.ring]) & lines.has_company)


def _number_groups(shapes: Geometries, groups: Ints | None) -> Ints:
    if groups is None:
        return np.zeros(len(shapes), dtype=np.int64)
    if len(groups) != len(shapes):
        raise ValueError(f"groups has {len(groups)} entries for {len(shapes)} polygons")
    return np.unique(groups, return_inverse=True)[1]


def _is_present(shapes: Geometries) -> Bools:
    return ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)


def _is_valid_polygon(shapes: Geometries) -> Bools:
    with np.errstate(invalid="ignore"):
        return np.isin(shapely.get_type_id(shapes), _POLYGONAL) & shapely.is_valid(shapes)


def _make_valid(shapes: Geometries) -> Geometries:
    """Return the area that each shape covers, or None."""
    with np.errstate(invalid="ignore"):
        fixed = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    for at in np.flatnonzero(_is_present(fixed) & ~np.isin(shapely.get_type_id(fixed), _POLYGONAL)):
        parts, _ = single_parts(fixed[at : at + 1])
        fixed[at] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    fixed[~_is_present(fixed)] = None
    return fixed
