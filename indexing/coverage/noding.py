"""Give edges a common vertex wherever they meet, by moving and inserting vertices.

Every decision rests on the coordinates of two edges alone, so two processes that see the same
place repair it to the same bits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from indexing.arrays import Bools, Ints
from indexing.coverage.linework import Linework, Points, cross, distinct_pairs, join
from indexing.coverage.nearby import edge_pairs


@dataclass(frozen=True)
class Contacts:
    """Where edges meet without a common vertex. Each field has two rows of edge numbers.

    A vertex goes by the number of the edge that starts at it.
    """

    close: Ints  # two vertices that are all but equal
    touching: Ints  # a vertex, and an edge that it lies on
    crossing: Ints  # two edges

    @property
    def needs_snapping(self) -> bool:
        return bool(self.close.size or self.touching.size)


def find_contacts(
    lines: Linework, edges: Ints, tolerance: float, *, within_rings: bool = False
) -> Contacts:
    """Compare `edges` with each other, and find the edges of any ring that are too short."""
    short = np.flatnonzero(np.abs(lines.end - lines.start) <= tolerance)
    close = [np.stack([short, lines.following[short]])]
    touching = [np.empty((2, 0), np.int64)]
    crossing = [np.empty((2, 0), np.int64)]
    for one, other in edge_pairs(lines, edges, tolerance, within_rings=within_rings):
        crosses = np.ones(len(one), dtype=bool)
        for edge, visitor in ((one, other), (other, one)):
            start, end = lines.start[edge], lines.end[edge]
            length = np.abs(end - start)
            sides = []
            for vertex in (visitor, lines.following[visitor]):
                point = lines.start[vertex]
                side = cross(end - start, point - start)
                sides.append(side > 0)
                apart = (point != start) & (point != end)
                crosses &= apart
                near = np.flatnonzero((np.abs(side) <= tolerance * length) & apart)
                to_start, to_end = (
                    np.abs(point[near] - start[near]),
                    np.abs(point[near] - end[near]),
                )
                at_start, at_end = near[to_start <= tolerance], near[to_end <= tolerance]
                # Half the tolerance makes both new edges shorter than the old, so insertion ends.
                between = near[
                    (np.minimum(to_start, to_end) > tolerance)
                    & (np.maximum(to_start, to_end) < length[near])
                    & (np.abs(side[near]) <= tolerance / 2 * length[near])
                ]
                close.append(np.stack([vertex[at_start], edge[at_start]]))
                close.append(np.stack([vertex[at_end], lines.following[edge[at_end]]]))
                touching.append(np.stack([vertex[between], edge[between]]))
                crosses[at_start] = crosses[at_end] = crosses[between] = False
            crosses &= sides[0] != sides[1]
        crossing.append(np.stack([one[crosses], other[crosses]]))
    return Contacts(np.hstack(close), np.hstack(touching), np.hstack(crossing))


def add_nodes(lines: Linework, contacts: Contacts, *, at_crossings: bool) -> tuple[Linework, Bools]:
    """Return the linework with the contacts made into vertices, and which polygons changed.

    A vertex moves in every ring that has it, and an edge's twin is split with it.
    """
    moved = _merge_vertices(lines, contacts.close)
    edge, vertex = distinct_pairs(contacts.touching[1], contacts.touching[0])
    point = moved[vertex]
    if at_crossings:
        crossing = _crossing_points(lines, *contacts.crossing)
        edge = np.concatenate([edge, *contacts.crossing])
        point = np.concatenate([point, crossing, crossing])
    edge, source = distinct_pairs(*join(lines.edge_key, lines.edge_key[edge]))
    point = point[source]
    crowded = np.flatnonzero(np.bincount(edge)[edge] > 1)
    point[crowded] = _along_edges(lines, edge[crowded], point[crowded])

    changed = np.zeros(len(lines.polygon_group), dtype=bool)
    changed[lines.polygon[edge]] = changed[lines.polygon[moved != lines.start]] = True
    start = np.insert(moved, edge + 1, point)
    return lines.edited(start, np.insert(lines.ring, edge + 1, lines.ring[edge])), changed


def components(count: int, one: Ints, other: Ints) -> Ints:
    """Label `count` items, so that those linked through the pairs share a label."""
    links = coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _merge_vertices(lines: Linework, close: Ints) -> Points:
    """Return all the vertices, with each cluster of close ones moved to its least member."""
    keys, first, member = np.unique(
        lines.vertex_key[close.ravel()], return_index=True, return_inverse=True
    )
    points = lines.start[close.ravel()[first]]
    cluster = components(len(keys), *member.reshape(2, -1))
    order = np.argsort(points)
    least = order[np.unique(cluster[order], return_index=True)[1]]
    vertex, found = join(lines.vertex_key, keys)
    moved = lines.start.copy()
    moved[vertex] = points[least[cluster[found]]]
    return moved


def _along_edges(lines: Linework, edge: Ints, point: Points) -> Points:
    """Return the points of some edges (ascending) in the order that each edge passes them."""
    # Measured from the lesser end, so that twins agree on the order even in a tie.
    low, high = _ends_in_order(lines, edge)
    along = ((point - low) * np.conj(high - low)).real
    sign = np.where(low == lines.start[edge], 1, -1)
    return point[np.lexsort((sign * point.imag, sign * point.real, sign * along, edge))]


def _ends_in_order(lines: Linework, edges: Ints) -> tuple[Points, Points]:
    start, end = lines.start[edges], lines.end[edges]
    return np.minimum(start, end), np.maximum(start, end)


def _crossing_points(lines: Linework, one: Ints, other: Ints) -> Points:
    """The same bits whichever way the edges run, and whichever is named first."""
    swap = _ends_in_order(lines, one)[0] > _ends_in_order(lines, other)[0]
    a, b = _ends_in_order(lines, np.where(swap, other, one))
    c, d = _ends_in_order(lines, np.where(swap, one, other))
    before, after = np.abs(cross(d - c, a - c)), np.abs(cross(d - c, b - c))
    return a + (b - a) * (before / (before + after)) + 0.0
