"""A subtree: what a query needs to know of all that one reach's main paths drain."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

_STORED = struct.Struct("<qqiiid")


class Subtree(NamedTuple):
    first: int
    last: int
    """With `first`, the root's key, its inclusive range of keys."""
    depth: int
    deepest: int
    pieces: int
    area_km2: float

    @property
    def reach_count(self) -> int:
        return self.last - self.first + 1


def pack_subtrees(subtrees: Iterable[Subtree]) -> bytes:
    return b"".join([_STORED.pack(*subtree) for subtree in subtrees])


def unpack_subtrees(packed: bytes | None) -> list[Subtree]:
    return list(map(Subtree._make, _STORED.iter_unpack(packed))) if packed else []
