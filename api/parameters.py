"""Read a query string: each value is checked, and a fault is named with its parameter."""

import math
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Any

from django.http import QueryDict

from watershed.core.errors import RefusedError
from watershed.core.options import UNBOUNDED, Option

_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


class Query:
    """`query["radius"]` is a parameter's value, if `known` maps its name to an `Option`."""

    strict = True
    """A name that is misspelt or repeated is refused, as ignoring it would give a wrong answer."""

    def __init__(self, values: QueryDict, known: Collection[str] = ()) -> None:
        self._values = values
        self._known: Any = known
        for name in values if self.strict else ():
            if name not in known and (near := get_close_matches(name.lower(), known, 1, 0.8)):
                raise RefusedError(f"There is no parameter {name!r}. Did you mean {near[0]}?")

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> Any:
        return self._read(name, self._known[name])

    get = __getitem__

    def texts(self, name: str) -> list[str]:
        return self._values.getlist(name)

    def text(self, name: str) -> str | None:
        if self.strict and len(set(self.texts(name))) > 1:
            raise RefusedError(f"{name} is given several times. Give it once.")
        return self._values.get(name)

    def choice(self, name: str, choices: Sequence[str]) -> Any:
        """Return one of the choices; the first is the default."""
        return self._read(name, Option(str, "", tuple(choices), default=choices[0]))

    def flag(self, name: str) -> bool:
        return self._read(name, Option(bool, ""))

    def number(self, name: str) -> float | None:
        return self._read(name, Option(float, "", **UNBOUNDED))

    def _read(self, name: str, option: Option) -> Any:
        if option.type is list:
            return self.texts(name)
        text = self.text(name)
        if option.required and not text:
            raise RefusedError(f"{name} is missing. {option.help}")
        if text is None:
            return option.unset
        if option.type is str and not option.choices:
            if option.check:
                option.check(text)
            return text  # What no database can hold is simply not found.
        return option.checked(name, self._typed(text, option.type))

    def _typed(self, text: str, kind: type) -> Any:
        """Return a flag or a number; or else the text, which its option then refuses."""
        if kind in (str, bool):
            return _FLAGS.get(text.lower(), text) if kind is bool else text
        try:
            number = float(text)
        except ValueError:
            return text
        if "_" in text or not math.isfinite(number):
            return text
        return int(number) if kind is int and number.is_integer() else number


class LenientQuery(Query):
    """Unknown names are ignored, and the last of repeated values counts."""

    strict = False
