"""Column names that a format can hold."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_SHAPEFILE_LENGTH = 10


def distinct_names(names: Iterable[str], length: int | None = None) -> list[str]:
    """Cut names to a length, and number those that are taken in any letter case."""
    taken: dict[str, str] = {}
    for name in names:
        candidate, copy = name[:length], 1
        while candidate.casefold() in taken:
            copy += 1
            suffix = f"_{copy}"
            candidate = name[: length and length - len(suffix)] + suffix
        taken[candidate.casefold()] = candidate
    return list(taken.values())


def shapefile_names(names: Sequence[str]) -> list[str]:
    """Return distinct ASCII names of ten characters at most. One that already fits is kept."""
    plain = [unicodedata.normalize("NFKD", name).encode("ascii", "ignore") for name in names]
    words = [re.sub(r"\W+", "_", name.decode()).strip("_") or "column" for name in plain]
    order = sorted(range(len(names)), key=lambda at: words[at][:_SHAPEFILE_LENGTH] != names[at])
    short = distinct_names([words[at] for at in order], _SHAPEFILE_LENGTH)
    return [name for _, name in sorted(zip(order, short, strict=True))]
