"""Join a small outline to a large one that it borders, with no overlay: shared edges cancel."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from indexing.arrays import Bools, Floats, Ints, expand_ranges
from indexing.outline import Outline
from indexing.rings import POINT_BYTES, link_strands, ring_points

Points = NDArray[np.complex128]
_HASHES = 1 << 15
_ON_EDGE = 1e-12
"""In degrees: a few dozen times the rounding of a point computed along an edge."""


def join_outlines(large: Outline, small: Outline) -> Outline:
    """Return the union of two outlines that do not overlap. Raises StitchError if it is open.

    Along their common border `small` has all of `large`'s vertices, and may have more.
    """
    added, ends_added = _flatten(small)
    points, ends = _flatten(large)
    near = _edges_near(points, ends, added)
    after, inserted = _points_on_edges(points, near, added)
    near = np.concatenate([near + after.searchsorted(near), after + 1 + np.arange(len(after))])
    points = np.insert(points, after + 1, inserted) if len(after) else points
    points = np.concatenate([points, added])
    first_added = len(points) - len(added)

    kept = np.ones(len(points), dtype=bool)
    ends += after.searchsorted(ends)
    kept[ends] = kept[first_added + ends_added] = False
    own = first_added + kept[first_added:].nonzero()[0]
    starts, stops = points[near].tolist(), points[near + 1].tolist()
    reverse = dict(zip(zip(stops, starts, strict=True), near.tolist(), strict=True))
    sides = zip(points[own].tolist(), points[own + 1].tolist(), strict=True)
    twins = np.array([reverse.get(side, -1) for side in sides])
    kept[own[twins >= 0]] = kept[twins[twins >= 0]] = False

    strands = _strands(points, kept, _pinches(points, kept, ends))
    return Outline(
        [[ring_points(strands, ring) for ring in polygon] for polygon in link_strands(strands)]
    )


def _flatten(outline: Outline) -> tuple[Points, Ints]:
    """Return all points, and the index of each ring's last."""
    rings = [ring for polygon in outline.polygons for ring in polygon]
    points = np.concatenate(rings).view(np.complex128).ravel()
    return points, np.array([len(ring) for ring in rings]).cumsum() - 1


def _edges_near(points: Points, ends: Ints, others: Points) -> Ints:
    """Return the edges whose boxes meet the box of the other points."""
    apart = np.zeros(len(points) - 1, dtype=bool)
    for own, other in ((points.real, others.real), (points.imag, others.imag)):
        for beyond in (own < other.min() - _ON_EDGE, own > other.max() + _ON_EDGE):
            apart |= beyond[:-1] & beyond[1:]
    apart[ends[:-1]] = True
    return (~apart).nonzero()[0]


def _points_on_edges(points: Points, edges: Ints, others: Points) -> tuple[Ints, Points]:
    """Return the other points that lie within an edge, in order along the rings, with its index."""
    start, stop = points[edges], points[edges + 1]
    others = np.array(list(set(others.tolist()).difference(start.tolist(), stop.tolist())), complex)
    others.sort()
    low = others.real.searchsorted(np.minimum(start.real, stop.real) - _ON_EDGE)
    counts = others.real.searchsorted(np.maximum(start.real, stop.real) + _ON_EDGE) - low
    candidates = others[expand_ranges(low, counts)]
    side = (stop - start).repeat(counts)
    place = (candidates - start.repeat(counts)) / side
    on = ((place.real > 0) & (place.real < 1) & (np.abs(place.imag * side) < _ON_EDGE)).nonzero()[0]
    found = edges.repeat(counts)[on]
    order = np.lexsort([place.real[on], found])
    return found[order], candidates[on[order]]


def _pinches(points: Points, kept: Bools, ends: Ints) -> Ints:
    """Return the kept edges that leave the same point as another. `ends` close the large rings."""
    # No ring passes a point twice, so the longest is searched only for the others' points.
    bounds = [0, *ends.tolist()]
    first, last = max(pairwise(bounds), key=lambda ring: ring[1] - ring[0])
    keys: Floats = points.real + np.pi * points.imag
    hashes = keys.view(np.int64) & (_HASHES - 1)
    seen = np.zeros(_HASHES, dtype=bool)
    seen[hashes[:first]] = seen[hashes[last:]] = True
    edges = (seen[hashes] & kept).nonzero()[0]
    edges = edges[keys[edges].argsort()]
    repeated = (keys[edges[1:]] == keys[edges[:-1]]).nonzero()[0]
    return np.concatenate([edges[repeated], edges[repeated + 1]])


def _strands(points: Points, kept: Bools, pinches: Ints) -> list[bytes]:
    """Return the runs of kept edges; each of `pinches` starts a new one."""
    continues = np.zeros(len(kept) + 1, dtype=bool)
    continues[1:-1] = kept[:-1] & kept[1:]
    continues[pinches] = False
    firsts = (kept & ~continues[:-1]).nonzero()[0] * POINT_BYTES
    lasts = ((kept & ~continues[1:]).nonzero()[0] + 2) * POINT_BYTES
    data = points.tobytes()
    return [data[first:last] for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)]
