"""Chain loose strands of an outline, end to end, into the rings of valid polygons.

A strand is a run of points as raw bytes, two doubles a point, with the land on its left. Strands
meet only at their ends. Bytes make slicing, hashing and joining far cheaper than arrays would.
"""

import math
import struct
from collections import defaultdict

import numpy as np
import shapely

from indexing.arrays import Floats

POINT_BYTES = 16
_two_points = struct.Struct("<4d").unpack_from

Ring = list[int]
"""The numbers of a ring's strands, in order."""


class StitchError(Exception):
    """The strands are not the outline of anything: their polygons were no exact coverage."""


def link_strands(strands: list[bytes]) -> list[list[Ring]]:
    """Return polygons, each a shell and then its holes, that are valid by the OGC's rules."""
    starts = [strand[:POINT_BYTES] for strand in strands]
    leaving = {start: number for number, start in enumerate(starts)}
    try:
        following = [leaving[strand[-POINT_BYTES:]] for strand in strands]
    except KeyError:
        raise StitchError("an outline has a loose end") from None

    if len(leaving) == len(strands):
        borders = [[cycle] for cycle in _cycles(following)]
    else:
        _turn_at_pinches(strands, starts, leaving, following)
        borders = [_split_at_pinches(cycle, starts) for cycle in _cycles(following)]
    if len(borders) == 1 and len(borders[0]) == 1:
        return borders
    return _give_holes_to_shells(strands, borders)


def ring_points(strands: list[bytes], ring: Ring) -> Floats:
    """Return a ring as an (n, 2) array whose last point repeats the first."""
    parts = [strands[number][:-POINT_BYTES] for number in ring]
    parts.append(parts[0][:POINT_BYTES])
    return np.frombuffer(b"".join(parts)).reshape(-1, 2)


def _cycles(following: list[int]) -> list[Ring]:
    cycles = []
    seen = [False] * len(following)
    for first in range(len(following)):
        if seen[first]:
            continue
        cycle, number = [], first
        while not seen[number]:
            seen[number] = True
            cycle.append(number)
            number = following[number]
        if number != first:
            raise StitchError("two strands of an outline run into one")
        cycles.append(cycle)
    return cycles


def _turn_at_pinches(
    strands: list[bytes], starts: list[bytes], leaving: dict[bytes, int], following: list[int]
) -> None:
    """Where several strands leave a point, take the sharpest left turn.

    That keeps each cycle on the border of one connected stretch of land, as validity demands.
    """
    rivals: dict[int, list[int]] = defaultdict(list)
    for number, start in enumerate(starts):
        if leaving[start] != number:
            rivals[leaving[start]].append(number)
    for number, chosen in enumerate(following):
        if chosen not in rivals:
            continue
        from_x, from_y, x, y = _two_points(strands[number], -2 * POINT_BYTES)
        back = math.atan2(from_y - y, from_x - x)
        turns = []
        for candidate in (chosen, *rivals[chosen]):
            _, _, to_x, to_y = _two_points(strands[candidate])
            turns.append(((back - math.atan2(to_y - y, to_x - x)) % math.tau, candidate))
        following[number] = min(turns)[1]


def _split_at_pinches(cycle: Ring, starts: list[bytes]) -> list[Ring]:
    """Cut a cycle into rings that each pass a point only once."""
    rings = []
    path: Ring = []
    place: dict[bytes, int] = {}
    for number in cycle:
        start = starts[number]
        if start in place:
            rings.append(path[place[start] :])
            del path[place[start] :]
            for closed in rings[-1]:
                del place[starts[closed]]
        place[start] = len(path)
        path.append(number)
    return [*rings, path]


def _give_holes_to_shells(strands: list[bytes], borders: list[list[Ring]]) -> list[list[Ring]]:
    shells: list[tuple[float, Floats, list[Ring]]] = []
    holes: list[tuple[float, Floats, Ring]] = []
    for rings in borders:
        points = [ring_points(strands, ring) for ring in rings]
        areas = [_twice_area(ring) for ring in points]
        outer = [number for number, area in enumerate(areas) if area > 0]
        if len(outer) > 1:
            raise StitchError("an outline crosses itself")
        if outer:
            shell = rings.pop(outer[0])
            shells.append((areas[outer[0]], points[outer[0]], [shell, *rings]))
        else:
            holes += zip(areas, points, rings, strict=True)
    if not shells:
        raise StitchError("an outline encloses nothing")

    # A hole belongs to the smallest shell around it, so the largest needs no test.
    shells.sort(key=lambda shell: shell[0])
    if holes:
        sizes = -np.array([hole[0] for hole in holes])
        probes = np.array([(hole[1][0] + hole[1][1]) / 2 for hole in holes])
        for area, outline, polygon in shells[:-1]:
            fitting = np.flatnonzero(sizes < area)
            if len(fitting):
                inside = fitting[shapely.contains_xy(shapely.polygons(outline), probes[fitting])]
                polygon += [holes[number][2] for number in inside]
                sizes[inside] = np.inf
        shells[-1][2].extend(holes[number][2] for number in np.flatnonzero(sizes < np.inf))
    return [polygon for _, _, polygon in reversed(shells)]


def _twice_area(ring: Floats) -> float:
    # Measured from the ring's own first point, or a tiny ring would drown in its coordinates.
    points = ring.view(np.complex128).ravel()
    points = points - points[0]
    return float(np.vdot(points[:-1], points[1:]).imag)
