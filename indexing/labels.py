"""MNS, the Modified Nested Set: number a forest so that every watershed is one interval."""

from dataclasses import dataclass

import numpy as np

from indexing.arrays import NONE, Ints, offsets_of


@dataclass(frozen=True)
class Forest:
    """Reaches in depth-first order from their outlets. Every array is indexed by that position.

    Reach u is upstream of v (or is v) exactly when `v <= u <= last[v]`.
    """

    order: Ints
    """The reach's index in the input."""
    downstream: Ints
    """The position of the next reach down the main path, NONE at an outlet."""
    last: Ints
    depth: Ints

    def __len__(self) -> int:
        return len(self.order)

    @property
    def position(self) -> Ints:
        """The position of each reach of the input."""
        position = np.empty_like(self.order)
        position[self.order] = np.arange(len(self))
        return position

    @property
    def outlet(self) -> Ints:
        """The position of the outlet of each reach's basin."""
        return np.maximum.accumulate(np.where(self.depth == 0, np.arange(len(self)), 0))

    @property
    def d(self) -> Ints:
        """The paper's discovery label, from 1 in each basin."""
        return np.arange(len(self)) - self.outlet + 1

    @property
    def f(self) -> Ints:
        """The paper's finish label: the highest `d` upstream."""
        return self.last - self.outlet + 1


def label_forest(downstream: Ints, preference: Ints | None = None) -> Forest:
    """Label the forest in which reach i drains to `downstream[i]`, NONE at an outlet.

    Outlets, and the tributaries of each reach, are visited in the order in which `preference`, a
    permutation of the reaches, lists them; by default in the order of the input.
    """
    count = len(downstream)
    preference = np.arange(count) if preference is None else preference
    # Slot 0 holds the outlets, slot i + 1 the tributaries of i; each is reversed for the stack.
    backwards = preference[::-1]
    tributaries = backwards[np.argsort(downstream[backwards], kind="stable")].tolist()
    slots = offsets_of(np.bincount(downstream + 1, minlength=count + 1)).tolist()

    visited = []
    stack = tributaries[: slots[1]]
    while stack:
        reach = stack.pop()
        visited.append(reach)
        stack += tributaries[slots[reach + 1] : slots[reach + 2]]
    if len(visited) < count:
        raise ValueError(f"{count - len(visited)} reaches never come to an outlet: there is a loop")

    order = np.array(visited, dtype=np.int64)
    position = np.full(count + 1, NONE, dtype=np.int64)
    position[order] = np.arange(count)
    parents = position[downstream[order]]
    return Forest(order, parents, *_last_and_depth(parents.tolist()))


def _last_and_depth(parents: list[int]) -> tuple[Ints, Ints]:
    depth = [0] * len(parents)
    for reach, parent in enumerate(parents):
        if parent != NONE:
            depth[reach] = depth[parent] + 1
    last = list(range(len(parents)))
    for reach in range(len(parents) - 1, -1, -1):
        parent = parents[reach]
        if parent != NONE and last[parent] < last[reach]:
            last[parent] = last[reach]
    return np.array(last, dtype=np.int64), np.array(depth, dtype=np.int64)
