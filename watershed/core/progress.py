"""How long work tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Told the name of the stage under way, and how much of it is done, from 0 to 1."""


def no_progress(stage: str, done: float) -> None:
    pass
