"""LRG and SW as arithmetic on depths: what each piece spans, and which pieces tile a watershed."""

from dataclasses import dataclass

import numpy as np

from indexing.arrays import NONE, Bools, Ints

WHOLE_BASIN = 2**31 - 1
"""The span of an outlet's piece: deeper than any river."""
MAX_BASE = 1000


def check_base(base: int) -> None:
    if not 2 <= base <= MAX_BASE:
        raise ValueError(f"the base must be from 2 to {MAX_BASE}, not {base}")


def piece_level(depth: Ints, base: int) -> Ints:
    """Return the greatest r for which `base**r` divides each depth.

    Every power divides an outlet's depth of 0; its level is NONE.
    """
    check_base(base)
    level = np.where(depth == 0, NONE, 0)
    power = base
    while power <= depth.max(initial=0):
        level[(depth % power == 0) & (depth > 0)] += 1
        power *= base
    return level


def piece_span(depth: Ints, base: int) -> Ints:
    """Return how many depths the piece that starts at each depth covers."""
    return np.where(depth == 0, WHOLE_BASIN, base ** np.maximum(piece_level(depth, base), 0))


def tiling_depths(depth: int, deepest: int, base: int) -> list[int]:
    """Return the depths at which the pieces of a subtree start, given its range of depths."""
    if depth == 0:
        return [0]
    depths = []
    span = 1
    while depth <= deepest:
        depths.append(depth)
        while depth % (span * base) == 0:
            span *= base
        depth += span
    return depths


@dataclass(frozen=True)
class Levels:
    """How the pieces of a forest nest, indexed by position. Any two are nested or disjoint."""

    last: Ints
    depth: Ints
    span: Ints
    enclosing: Ints
    """The smallest other piece that holds this one, NONE for an outlet's."""

    @classmethod
    def of(cls, last: Ints, depth: Ints, base: int) -> "Levels":
        span = piece_span(depth, base)
        by_depth, keys = _sort_by_depth(depth)
        # In depth-first order, a reach's ancestor at a depth is the latest reach of that depth.
        wanted = (depth - depth % (span * base)) * len(depth) + np.arange(len(depth))
        ancestors = by_depth[np.searchsorted(keys, wanted, side="right") - 1]
        return cls(last, depth, span, np.where(depth == 0, NONE, ancestors))

    def holds(self, pieces: Ints, reaches: Ints) -> Bools:
        """Say whether each reach's catchment is part of the piece beside it; NONE never is."""
        upstream = (reaches >= pieces) & (reaches <= self.last[pieces])
        return upstream & (self.depth[reaches] - self.depth[pieces] < self.span[pieces])


def count_pieces(last: Ints, depth: Ints, base: int) -> Ints:
    """Return how many pieces tile each reach's subtree."""
    count = len(depth)
    _, keys = _sort_by_depth(depth)
    span_at = piece_span(np.arange(depth.max(initial=0) + 1), base)
    counts = np.zeros(count, dtype=np.int64)
    reaches, at = np.arange(count), depth
    while len(reaches):
        found = np.searchsorted(keys, at * count + last[reaches], side="right")
        found -= np.searchsorted(keys, at * count + reaches)
        counts[reaches] += found
        at = at + span_at[at]
        deeper = (found > 0) & (at < len(span_at))
        reaches, at = reaches[deeper], at[deeper]
    return counts


def _sort_by_depth(depth: Ints) -> tuple[Ints, Ints]:
    by_depth = np.argsort(depth, kind="stable")
    return by_depth, depth[by_depth] * len(depth) + by_depth
