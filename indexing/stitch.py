"""SW by labels: a watershed's outline is its pieces' arcs whose label lies outside it."""

from collections.abc import Sequence

import numpy as np

from indexing.outline import Outline
from indexing.pieces import ARC
from indexing.rings import POINT_BYTES, link_strands, ring_points


def stitch(
    pieces: Sequence[tuple[bytes, bytes]], intervals: Sequence[tuple[int, int]]
) -> Outline | None:
    """Return the outline of the catchments whose labels lie in `intervals`; None if they have none.

    `intervals` are inclusive, sorted and disjoint. `pieces`, each (WKB, arcs), tile them, less any
    that lie wholly inside. Raises StitchError if the arcs do not close.
    """
    if not pieces:
        return None
    arcs = np.frombuffer(b"".join([piece[1] for piece in pieces]), dtype=ARC)
    labels = arcs["label"]
    if len(intervals) == 1:
        first, last = intervals[0]
        # Unsigned subtraction wraps round, so one comparison tests both ends.
        kept = (labels - np.uint32(first) > last - first).nonzero()[0]
    else:
        bounds = np.array([(first, last + 1) for first, last in intervals]).ravel()
        kept = (bounds.searchsorted(labels, side="right") & 1 == 0).nonzero()[0]
    if not len(kept):
        return None
    arcs = arcs.take(kept)
    ends = np.array([len(piece[1]) for piece in pieces]).cumsum()
    piece_of = ends.searchsorted(kept * ARC.itemsize, side="right")

    # Arcs that follow one another in a ring make one strand, so that Python sees few of them.
    start, stop = arcs["start"], arcs["stop"]
    cut = np.ones(len(kept) + 1, dtype=bool)
    cut[1:-1] = (start[1:] != stop[:-1]) | (piece_of[1:] != piece_of[:-1])
    _cut_at_pinches(cut, arcs["node"])
    cuts = cut.nonzero()[0]
    strands = [
        pieces[piece][0][first_byte : last_point + POINT_BYTES]
        for piece, first_byte, last_point in zip(
            piece_of[cuts[:-1]].tolist(),
            start[cuts[:-1]].tolist(),
            stop[cuts[1:] - 1].tolist(),
            strict=True,
        )
    ]
    return Outline(
        [[ring_points(strands, ring) for ring in polygon] for polygon in link_strands(strands)]
    )


def _cut_at_pinches(cut: np.ndarray, nodes: np.ndarray) -> None:
    """Start a strand wherever the outline touches itself. A false alarm costs only time."""
    order = nodes.argsort()
    ordered = nodes[order]
    repeated = (ordered[1:] == ordered[:-1]).nonzero()[0]
    if len(repeated):
        cut[order[repeated]] = cut[order[repeated + 1]] = True
