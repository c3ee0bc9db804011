"""Sketch rivers for a network that has only catchments, from their boxes alone."""

import numpy as np

from indexing.arrays import NONE, Floats, Ints, offsets_of
from watershed.formats.tiles.shapes import Shapes

_STEPS = np.linspace(0, 1, 5)
# The cubic from a start to an end, given its direction at each: Hermite's basis.
_BASIS = np.column_stack(
    [
        2 * _STEPS**3 - 3 * _STEPS**2 + 1,
        _STEPS**3 - 2 * _STEPS**2 + _STEPS,
        3 * _STEPS**2 - 2 * _STEPS**3,
        _STEPS**3 - _STEPS**2,
    ]
)


def sketch_courses(downstream: Ints, low: Floats, high: Floats, weights: Floats) -> Floats:
    """Return (n, 4, 2): each reach's start, direction there, end, and direction there.

    `low` and `high` are the catchments' corners, NaN where there is none; such a reach gets NaN.
    A reach starts where its box meets those of its inflows, which is near their confluence, and
    ends where the next one starts. So the rivers are connected.
    """
    count = len(downstream)
    has_land = ~np.isnan(low[:, 0])
    below = downstream.copy()
    while (landless := (below != NONE) & ~has_land[below]).any():
        below[landless] = below[below[landless]]
    inflows = np.flatnonzero(has_land & (below != NONE))
    targets = below[inflows]

    inner_low, inner_high = low.T.copy(), high.T.copy()
    for axis in range(2):
        np.maximum.at(inner_low[axis], targets, low[inflows, axis])
        np.minimum.at(inner_high[axis], targets, high[inflows, axis])
    start = (inner_low + inner_high).T / 2
    end = (low + high) / 2
    end[inflows] = start[targets]

    heaviest = np.zeros(count)
    np.maximum.at(heaviest, targets, weights[inflows])
    main = inflows[weights[inflows] == heaviest[targets]]
    chord = end - start
    leaving = chord.copy()
    leaving[below[main]] = (chord[main] + chord[below[main]]) / 2
    arriving = chord.copy()
    arriving[inflows] = leaving[targets]
    return np.stack([start, _at_most(leaving, chord), end, _at_most(arriving, chord)], axis=1)


def draw_courses(courses: Floats) -> Shapes:
    """Return a curve for each course, and an empty shape for one that is NaN or has no length."""
    drawn = np.abs(courses[:, 2] - courses[:, 0]).max(axis=1) > 1
    points = (_BASIS @ courses[drawn]).reshape(-1, 2)
    return Shapes.of_lines(points, len(_STEPS) * np.arange(drawn.sum() + 1), offsets_of(1 * drawn))


def _at_most(directions: Floats, chords: Floats) -> Floats:
    """A direction longer than the chord would make the curve loop."""
    lengths = np.hypot(*directions.T)
    return directions * np.minimum(np.hypot(*chords.T) / np.maximum(lengths, 1), 1)[:, None]
