"""How long work tells its caller how far it is."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

_STEPS = 200
Item = TypeVar("Item")
Progress = Callable[[str, float], None]
"""Told the name of the stage under way, and how much of it is done, from 0 to 1."""


def no_progress(stage: str, done: float) -> None:
    pass


def counted(items: Iterable[Item], count: int, stage: str, progress: Progress) -> Iterator[Item]:
    """Yield `count` items, and tell of it some hundreds of times."""
    for number, item in enumerate(items):
        if number % (count // _STEPS + 1) == 0:
            progress(stage, number / count)
        yield item
    progress(stage, 1)
