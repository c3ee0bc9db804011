"""A unit's topology, as its steps read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from indexing.accumulate import Apportioner
from indexing.arrays import NONE, Bools, Floats, Ints
from indexing.roots import side_roots
from watershed.builder.workspace import Workspace


@dataclass(frozen=True)
class Tree:
    """Arrays by position within the unit. `origin` is the first position of the reach's system."""

    key: Ints
    origin: Ints
    last: Ints
    depth: Ints
    downstream: Ints
    fraction: Floats
    wraps: Bools
    minor_source: Ints
    minor_target: Ints
    minor_fraction: Floats

    @classmethod
    def read(cls, space: Workspace, unit: str) -> "Tree":
        tree, minor = space.get(f"{unit}/tree"), space.get(f"{unit}/minor")
        return cls(
            **{name: tree[name].to_numpy() for name in tree.column_names},
            **{f"minor_{name}": minor[name].to_numpy() for name in minor.column_names},
        )

    def __len__(self) -> int:
        return len(self.key)

    @cached_property
    def side_roots(self) -> dict[int, list[int]]:
        return side_roots(self.downstream, self.last, self.minor_source, self.minor_target)

    def apportioner(self) -> Apportioner | None:
        """Return None if main paths carry all the flow, so that apportioning changes nothing."""
        linked = np.flatnonzero(self.downstream != NONE)
        if (self.fraction[linked] == 1).all() and not self.minor_fraction.any():
            return None
        return Apportioner(
            len(self),
            np.concatenate([linked, self.minor_source]),
            np.concatenate([self.downstream[linked], self.minor_target]),
            np.concatenate([self.fraction[linked], self.minor_fraction]),
        )
