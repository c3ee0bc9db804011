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
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    offsets[1:] = lengths
    return offsets.cumsum(out=offsets)


def owners_of(offsets: Ints) -> Ints:
    """Return, for each item of some consecutive runs, the number of its run."""
    return np.arange(len(offsets) - 1).repeat(offsets[1:] - offsets[:-1])


def expand_ranges(starts: Ints, lengths: Ints) -> Ints:
    """Return `arange(start, start + length)` for each pair, end to end."""
    offsets = offsets_of(lengths)
    return (starts - offsets[:-1]).repeat(lengths) + np.arange(offsets[-1])


def starts_of_runs(values: NDArray[np.generic]) -> Bools:
    """Mark each value that differs from the one before it, the first included."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def sort_hashes(hashes: NDArray[np.uint64]) -> tuple[NDArray[np.uint64], Ints]:
    """Return the hashes in order, and where each came from; equal ones keep their order.

    `argsort` slows down once its values outgrow the cache. Here each position rides in the low
    bits of its hash, so that a plain sort does nearly all the work.
    """
    low_bits = np.uint64((1 << len(hashes).bit_length()) - 1)
    packed = hashes & ~low_bits
    packed |= np.arange(len(hashes), dtype=np.uint64)
    packed.sort()
    packed &= low_bits
    order = packed.view(np.int64)
    ordered = hashes[order]
    if (ordered[1:] < ordered[:-1]).any():  # Some differ only in their low bits.
        again = ordered.argsort(kind="stable")
        return ordered[again], order[again]
    return ordered, order
