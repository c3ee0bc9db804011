"""The numbers that each tool writes for the eight directions, and which tool a grid came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indexing.arrays import Bools
from indexing.grids.flow import NO_DATA, PIT, Directions, downstream_cells, find_loops

_SAMPLE_CELLS = 500_000


@dataclass(frozen=True)
class Convention:
    directions: tuple[int, ...]
    """East, south-east, and on clockwise."""
    pits: tuple[int, ...] = ()
    blanks: tuple[int, ...] = ()
    """What the tool writes for no data, often without saying so."""
    signed: bool = False
    """A direction is negative where it leaves the map."""

    @property
    def meanings(self) -> dict[int, int]:
        signs = (1, -1) if self.signed else (1,)
        return {
            **dict.fromkeys((-9999, -32768, -(2**31), *self.blanks), NO_DATA),
            **dict.fromkeys(self.pits, PIT),
            **{sign * code: way for sign in signs for way, code in enumerate(self.directions)},
        }


_POWERS = (1, 2, 4, 8, 16, 32, 64, 128)
CONVENTIONS = {
    "esri": Convention(_POWERS, pits=(0, -1), blanks=(255,)),
    "taudem": Convention((1, 8, 7, 6, 5, 4, 3, 2)),
    "whitebox": Convention((2, 4, 8, 16, 32, 64, 128, 1), pits=(0,)),
    "grass": Convention((8, 7, 6, 5, 4, 3, 2, 1), pits=(0,), signed=True),
    "saga": Convention((2, 3, 4, 5, 6, 7, 0, 1), pits=(-1,), blanks=(255, -99999)),
    "pcraster": Convention((6, 3, 2, 1, 4, 7, 8, 9), pits=(5,), blanks=(255,)),
    "pyflwdir": Convention(_POWERS, pits=(0, 255), blanks=(247,)),
}


def unknown_codes(codes: Sequence[float], name: str) -> list[float]:
    meanings = CONVENTIONS[name].meanings
    return [code for code in codes if code not in meanings]


def decode(values: np.ndarray, has_data: Bools, name: str) -> Directions:
    """Translate a grid's codes; any that the convention lacks become NO_DATA."""
    directions = np.full(values.shape, NO_DATA, dtype=np.uint8)
    for code, meaning in CONVENTIONS[name].meanings.items():
        if meaning != NO_DATA:
            directions[(values == code) & has_data] = meaning
    return directions


def fitting_conventions(values: np.ndarray, has_data: Bools, codes: Sequence[float]) -> list[str]:
    """Return the conventions that a grid with these distinct codes could be in.

    Several tools use the same numbers for different directions. Read as the wrong one, a real
    grid is full of loops; a convention is ruled out only by having far more than another.
    """
    names = [name for name in CONVENTIONS if not unknown_codes(codes, name)]
    if "esri" in names and "pyflwdir" in names:
        names.remove("pyflwdir")
    rows = _fullest_rows(has_data)
    fitting = _without_loops(values[rows], has_data[rows], names)
    if len(fitting) > 1 and values[rows].size < values.size:
        return _without_loops(values, has_data, fitting)
    return fitting


def _without_loops(values: np.ndarray, has_data: Bools, names: list[str]) -> list[str]:
    loops = {
        name: len(find_loops(downstream_cells(decode(values, has_data, name)))) for name in names
    }
    allowed = min(5 * min(loops.values(), default=0), has_data.sum() / 500) + 3
    return [name for name in names if loops[name] <= allowed]


def _fullest_rows(has_data: Bools) -> slice:
    height = max(_SAMPLE_CELLS // has_data.shape[1], 16)
    starts = np.arange(0, len(has_data), height)
    start = starts[np.add.reduceat(has_data.sum(axis=1), starts).argmax()]
    return slice(start, start + height)
