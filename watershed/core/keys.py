"""A reach's key: its river system's number and its label there, packed in one integer.

Keys follow the depth-first order, so a subtree is one range of keys and so is a river system.
"""

from collections.abc import Iterable

LABEL_BITS = 27
LABEL_MASK = (1 << LABEL_BITS) - 1


def system_of(key: int) -> int:
    return key >> LABEL_BITS


def label_of(key: int) -> int:
    return key & LABEL_MASK


def key_ranges(systems: Iterable[int]) -> list[tuple[int, int]]:
    """Return the fewest inclusive ranges that hold exactly these systems' keys."""
    ranges: list[tuple[int, int]] = []
    for system in sorted(systems):
        first = system << LABEL_BITS
        last = first | LABEL_MASK
        if ranges and ranges[-1][1] + 1 == first:
            first = ranges.pop()[0]
        ranges.append((first, last))
    return ranges
