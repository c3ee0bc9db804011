"""Cut the streams into reaches, and share the cells out among them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from indexing.arrays import NONE, Bools, Floats, Ints
from indexing.synthetic.drainage import Flow

# Confluences make at most this share of the reaches; the rest come of cutting long ones.
_NATURAL_SHARE = 0.92


@dataclass(frozen=True)
class Reaches:
    """A reach runs from the centre of its `head` cell to the head of the next reach.

    A cell is six sectors, one facing each neighbour. Where reaches meet they share the cell's
    sectors out, so that each line stays in its own catchment right up to the confluence.
    """

    head: Ints
    tree: Flow
    stream: Ints  # the cells with a stream, by reach and then downstream
    stream_offsets: Ints
    sectors: NDArray[np.int32]  # (cells, 6): the reach that owns each sector, or NONE
    minor_links: Ints  # (links, 2): from, to


def cut_reaches(
    flow: Flow, neighbours: Ints, exits: Ints, count: int, splits: float, rng: np.random.Generator
) -> Reaches:
    """Make `count` reaches. `exits` gives the side by which each mouth drains; NONE elsewhere."""
    receiver = flow.receiver
    drained = flow.gather(rng.uniform(0.9, 1.1, len(receiver)))
    drained[(receiver == NONE) & (exits == NONE)] = 0
    wet = drained > _stream_threshold(flow, drained, max(1, int(count * _NATURAL_SHARE)))
    inflows = np.bincount(receiver[wet & (receiver != NONE)], minlength=len(wet))
    is_head = wet & (inflows != 1)
    is_head[rng.choice(np.flatnonzero(wet & ~is_head), count - is_head.sum(), replace=False)] = True
    head = np.flatnonzero(is_head)

    reach = np.full(len(wet), NONE)
    reach[head] = np.arange(count)
    downstream = np.full(count, NONE)
    tail = head.copy()
    walking = np.arange(count)
    while len(walking):
        walking = walking[receiver[tail[walking]] != NONE]
        below = receiver[tail[walking]]
        arrived = is_head[below]
        downstream[walking[arrived]] = reach[below[arrived]]
        walking, below = walking[~arrived], below[~arrived]
        reach[below], tail[walking] = walking, below
    tree = Flow(downstream)
    stream = np.flatnonzero(wet)
    stream = stream[np.lexsort((drained[stream], reach[stream]))]
    offsets = np.searchsorted(reach[stream], np.arange(count + 1))

    def side(cells: Ints, facing: Ints) -> Ints:
        return (neighbours[cells] == facing[:, None]).argmax(axis=1)

    # At each head, first the sectors that a stream runs through, then the others by nearness.
    shares = np.full((count, 6), NONE)
    leaving = np.where(receiver[head] == NONE, exits[head], side(head, receiver[head]))
    shares[np.arange(count), leaving] = np.arange(count)
    feeder = np.flatnonzero(downstream != NONE)
    shares[downstream[feeder], side(head[downstream[feeder]], tail[feeder])] = feeder
    fork, branch = _choose_splits(
        tree, reach[neighbours[head]], is_head[neighbours[head]], int(splits * count), rng
    )
    shares[fork, side(head[fork], head[branch])] = branch
    for turn in (1, -1) * 3:
        shares = np.where(shares == NONE, np.roll(shares, turn, axis=1), shares)

    slope = np.flatnonzero(~wet & (receiver != NONE) & is_head[receiver])
    reach[slope] = shares[reach[receiver[slope]], side(receiver[slope], slope)]
    sectors = np.repeat(flow.inherit(reach).astype(np.int32)[:, None], 6, axis=1)
    sectors[head] = shares

    largest_feeder = np.full(count, NONE)
    feeder = feeder[np.argsort(drained[tail[feeder]])]
    largest_feeder[downstream[feeder]] = feeder
    links = np.column_stack([largest_feeder[fork], branch])
    return Reaches(head, tree, stream, offsets, sectors, links)


def _stream_threshold(flow: Flow, drained: Floats, most: int) -> float:
    """Return the least area that must feed a stream for there to be at most `most` reaches."""
    cells = np.flatnonzero(flow.receiver != NONE)
    largest = np.zeros(len(drained))
    np.maximum.at(largest, flow.receiver[cells], drained[cells])
    tributaries = cells[drained[cells] < largest[flow.receiver[cells]]]
    second = np.zeros(len(drained))
    np.maximum.at(second, flow.receiver[tributaries], drained[tributaries])
    # Each mouth and each tributary adds a source, and each confluence a reach below it.
    births = np.concatenate([drained[flow.receiver == NONE], drained[tributaries], second])
    return float(np.partition(births, -most - 1)[-most - 1])


def _choose_splits(
    tree: Flow, around: Ints, around_is_head: Bools, most: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Pair reaches with headwaters that rise beside their heads, and so can be side channels.

    A side channel is never deeper in the tree than the reach that it leaves, so no loop can form.
    """
    count = len(tree.receiver)
    fed = np.bincount(tree.receiver[tree.receiver != NONE], minlength=count) > 0
    depth = tree.climb(np.ones(count))
    basin = tree.inherit(np.where(tree.receiver == NONE, np.arange(count), NONE))
    fork, side = np.nonzero(around_is_head & fed[:, None])
    branch = around[fork, side]
    fits = ~fed[branch] & (depth[branch] <= depth[fork]) & (basin[branch] == basin[fork])
    chosen = rng.permutation(np.flatnonzero(fits))
    for ends in (fork, branch):
        chosen = chosen[np.sort(np.unique(ends[chosen], return_index=True)[1])]
    return fork[chosen[:most]], branch[chosen[:most]]
