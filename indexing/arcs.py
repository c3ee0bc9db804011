"""Cut the catchments' rings into arcs: runs of edges with one and the same neighbour."""

from dataclasses import dataclass

import numpy as np

from indexing.arrays import NONE, Floats, Ints, expand_ranges, offsets_of
from indexing.edges import Rings, match_edges


@dataclass(frozen=True)
class Arcs:
    """Arc i is `points[start[i] : stop[i] + 1]`, with `neighbour[i]` (or NONE) on its right.

    Arcs meet only at their ends, so any set of them can be chained without looking inside.
    """

    points: Floats
    start: Ints
    stop: Ints
    neighbour: Ints

    def __len__(self) -> int:
        return len(self.start)

    def take(self, numbers: Ints) -> "Arcs":
        return Arcs(self.points, self.start[numbers], self.stop[numbers], self.neighbour[numbers])

    def compact(self) -> "Arcs":
        """Return the same arcs without the points that none of them uses."""
        lengths = self.stop - self.start + 1
        offsets = offsets_of(lengths)
        points = self.points[expand_ranges(self.start, lengths)]
        return Arcs(points, offsets[:-1], offsets[1:] - 1, self.neighbour)

    @classmethod
    def concatenate(cls, sets: "list[Arcs]") -> "Arcs":
        shift = np.repeat(
            offsets_of(np.array([len(arcs.points) for arcs in sets]))[:-1],
            [len(arcs) for arcs in sets],
        )
        return cls(
            np.concatenate([arcs.points for arcs in sets]),
            np.concatenate([arcs.start for arcs in sets]) + shift,
            np.concatenate([arcs.stop for arcs in sets]) + shift,
            np.concatenate([arcs.neighbour for arcs in sets]),
        )


def cut_arcs(rings: Rings, reaches: Ints, groups: Ints) -> Arcs:
    """Return the arcs of a coverage in ring order. Polygon i is the catchment of `reaches[i]`."""
    twins = match_edges(rings, groups)
    matched = twins != NONE
    # An arc goes on through a point only if nothing else touches it: either both edges are
    # consecutive edges of the neighbour too, or both are bare and no other bare edge starts there.
    bare = np.flatnonzero(rings.starts_edge & ~matched)
    hashes = rings.point_hashes[bare] + groups[rings.polygon_of_point[bare]].astype(np.uint64)
    _, same_point, uses = np.unique(hashes, return_inverse=True, return_counts=True)
    goes_on = np.zeros(len(twins), dtype=bool)
    goes_on[bare] = (uses[same_point] == 1) & ~matched[bare - 1]
    goes_on[1:] |= matched[1:] & (twins[1:] + 1 == twins[:-1])
    goes_on[rings.ring_offsets[:-1]] = False

    cuts = np.flatnonzero(~goes_on)
    opens_arc = np.flatnonzero(rings.starts_edge[cuts])
    start = cuts[opens_arc]
    neighbour = np.where(matched[start], reaches[rings.polygon_of_point[twins[start]]], NONE)
    return Arcs(rings.points, start, cuts[opens_arc + 1], neighbour)
