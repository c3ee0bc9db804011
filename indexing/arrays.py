"""Array types and the few array idioms that the algorithms share."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Geometries = NDArray[np.object_]

NONE = -1
"""In an array of indices: no such reach, edge or polygon."""


def offsets_of(lengths: Ints) -> Ints:
    """Return where each of some consecutive runs starts, followed by where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def owners_of(offsets: Ints) -> Ints:
    """Return, for each item of some consecutive runs, the number of its run."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def expand_ranges(starts: Ints, lengths: Ints) -> Ints:
    """Return `arange(start, start + length)` for each pair, end to end."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def starts_of_runs(values: NDArray[np.generic]) -> Bools:
    """Mark each value that differs from the one before it, the first included."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts
