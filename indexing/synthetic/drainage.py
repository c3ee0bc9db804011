"""Route water over the land, and let it carve a branching network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from indexing.arrays import NONE, Floats, Ints
from indexing.synthetic.land import Land

# Slope falls as this power of the area drained, as it does along real rivers.
_CONCAVITY = 0.45


@dataclass(frozen=True)
class Flow:
    """A forest: each node's receiver, or NONE at a root."""

    receiver: Ints

    @cached_property
    def levels(self) -> list[Ints]:
        """The nodes at each depth, from the roots up."""
        count = len(self.receiver)
        parent = np.where(self.receiver == NONE, count, self.receiver)
        links = csr_array((np.ones(count), (parent, np.arange(count))), shape=(count + 1,) * 2)
        order = breadth_first_order(links, count, return_predecessors=False).astype(np.int64)
        reached = 1 + np.cumsum(np.diff(links.indptr)[order])
        levels, first = [], 1
        while first < len(order):
            levels.append(order[first : reached[first - 1]])
            first = reached[first - 1]
        return levels

    def gather(self, values: Floats) -> Floats:
        """Sum the values at and above each node."""
        totals = values.copy()
        for level in self.levels[:0:-1]:
            np.add.at(totals, self.receiver[level], totals[level])
        return totals

    def climb(self, values: Floats) -> Floats:
        """Sum the values at and below each node."""
        totals = values.copy()
        for level in self.levels[1:]:
            totals[level] += totals[self.receiver[level]]
        return totals

    def inherit(self, labels: Ints) -> Ints:
        """Give each node labelled NONE the label of its receiver."""
        labels = labels.copy()
        for level in self.levels[1:]:
            blank = level[labels[level] == NONE]
            labels[blank] = labels[self.receiver[blank]]
        return labels


def neighbours_within_zones(land: Land) -> Ints:
    """Return (cells, 6) positions in `land.cells`; a cell stands in for a barred neighbour."""
    own = np.arange(len(land.cells), dtype=np.int32)
    position = np.zeros(land.lattice.size, dtype=np.int32)
    position[land.cells] = own
    zone = land.zone[land.cells]
    return np.column_stack(
        [
            np.where(land.zone[land.cells + step] == zone, position[land.cells + step], own)
            for step in land.lattice.steps
        ]
    )


def carve(land: Land, neighbours: Ints, passes: int, rng: np.random.Generator) -> Flow:
    """Return where each cell drains. Mouths, and cells cut off from every mouth, are roots."""
    count = len(land.cells)
    rock = land.lattice.sample(land.lattice.noise(rng, 1.1, land.lattice.height / 5), land.cells)
    # Hard ground along the edge keeps the large rivers away from it.
    rim = 1 + 6 * np.exp(-3 * land.inland / land.inland.max())
    first_link = np.arange(0, 6 * count + 1, 6, dtype=np.int32)
    cost = np.repeat(np.exp(1.3 * rock) * rim, 6)
    graph = csr_array((cost, neighbours.ravel(), first_link), shape=(count, count))
    _, previous, _ = dijkstra(graph, indices=land.mouths, min_only=True, return_predecessors=True)
    del graph, cost
    root = previous < 0
    flow = Flow(np.where(root, NONE, previous).astype(np.int64))

    uplift = np.exp(0.25 * rock) * np.sqrt(rim)
    for _ in range(passes):
        slope = uplift * rng.uniform(0.6, 1.4, count) * flow.gather(np.ones(count)) ** -_CONCAVITY
        height = flow.climb(slope)
        # Only a lower neighbour can win, so no pass makes a pit or a loop.
        steepest, receiver = np.zeros(count), flow.receiver
        for neighbour in neighbours.T:
            drop = (height - height[neighbour]) * rng.uniform(0.5, 1, count)
            receiver = np.where(drop > steepest, neighbour, receiver)
            steepest = np.maximum(drop, steepest)
        flow = Flow(np.where(root, NONE, receiver))
    return flow
