"""Read a query string: each value is checked, and a fault is named with its parameter."""

import math
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Any

from django.http import QueryDict

from watershed.core.errors import RefusedError

_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


class Query:
    def __init__(self, values: QueryDict, known: Collection[str] = ()) -> None:
        """Refuse a misspelling of a `known` name, as ignoring it would give a wrong answer."""
        self._values = values
        for name in values:
            if name not in known and (near := get_close_matches(name.lower(), known, 1, 0.8)):
                raise RefusedError(f"There is no parameter {name!r}. Did you mean {near[0]}?")

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def texts(self, name: str) -> list[str]:
        return self._values.getlist(name)

    def text(self, name: str) -> str | None:
        values = self._values.getlist(name)
        if len(set(values)) > 1:
            raise RefusedError(f"{name} is given several times. Give it once.")
        return values[0] if values else None

    def choice(self, name: str, choices: Sequence[str]) -> Any:
        """Return one of the choices; the first is the default."""
        value = self.text(name)
        if value is not None and value.lower() not in choices:
            raise _not_a(name, f"one of {', '.join(choices)}", value)
        return choices[0] if value is None else value.lower()

    def flag(self, name: str) -> bool:
        value = self.text(name)
        if value is not None and value.lower() not in _FLAGS:
            raise _not_a(name, "true or false", value)
        return value is not None and _FLAGS[value.lower()]

    def number(self, name: str) -> float | None:
        value = self.text(name)
        if value is None:
            return None
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or "_" in value:
            raise _not_a(name, "a finite number", value)
        return number


def _not_a(name: str, wanted: str, value: str) -> RefusedError:
    return RefusedError(f"{name} must be {wanted}, not {value[:40]!r}.")
