"""An option, declared once. Commands, jobs, forms, query strings and the schema all read this."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Self

from watershed.core.errors import RefusedError
from watershed.core.messages import mention
from watershed.core.names import storable

UNBOUNDED: dict[str, Any] = {"minimum": -math.inf, "maximum": math.inf}
_WANTED = {str: "text", list: "a list of texts", bool: "true or false"}


@dataclass(frozen=True)
class Option:
    type: type
    """str, int, float, bool, or list for several strings; for a command, also Path."""
    help: str
    choices: tuple[str, ...] = ()
    minimum: float = 0
    maximum: float = 10**9
    required: bool = False
    _: KW_ONLY
    default: Any = None
    check: Callable[[Any], object] | None = None
    """Refuses a bad value in its own words. The choices and limits then only describe."""
    item: Callable[[Any], Any] = str
    """What each text of a list is read as."""
    excludes: str = ""
    """An option, declared before this one, that cannot be given with it."""
    label: str = ""
    """Its name in a form, where its own would not do."""
    metavar: str | None = None
    group: str = ""
    """Its heading in a command's help."""

    @property
    def unset(self) -> Any:
        return {bool: False, list: ()}.get(self.type) if self.default is None else self.default

    @property
    def described(self) -> str:
        default = f"{self.default:g}" if self.type is float and self.default else self.default
        return f"{self.help[:-1]}; by default {default}." if default else self.help

    @property
    def wanted(self) -> str:
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if self.type in _WANTED:
            return "numbers" if self.item is float else _WANTED[self.type]
        whole = "whole " * (self.type is int)
        if self.maximum < math.inf:
            return f"a {whole}number from {self.minimum:,} to {self.maximum:,.0f}"
        number = f"a {whole or 'finite '}number"
        return f"{number}, {self.minimum:g} or more" if self.minimum > -math.inf else number

    def field(self, name: str = "") -> Any:
        """Return it as a field of an `OptionSet`. Users know it by `name`, or else the field's."""
        return field(default=self.unset, metadata={"option": self, "name": name})

    def choice(self, text: str) -> str:
        """Return the choice that a text names in any letter case, or else the text."""
        return next((each for each in self.choices if each.lower() == text.lower()), text)

    def checked(self, name: str, value: Any) -> Any:
        """Return a value in its usual form, or refuse it."""
        if self.type is list and isinstance(value, str | list | tuple):
            value = [text for text in ([value] if isinstance(value, str) else value) if text != ""]
        elif self.choices and isinstance(value, str):
            value = self.choice(value)
        if not (self._has_type(value) and (self.check or self._allows(value))):
            raise self.refusal(name, value)
        if self.check:
            self.check(value)
        return value

    def refusal(self, name: str, value: Any) -> RefusedError:
        return RefusedError(mention(name) + f" must be {self.wanted}, not {value!r:.42}.")

    def _has_type(self, value: Any) -> bool:
        if self.type in (int, float):
            return type(value) in (int, self.type)
        if not isinstance(value, self.type):
            return False
        texts: Any = value if self.type is list else [value] if self.type is str else []
        return all(isinstance(text, str) and storable(text) for text in texts)

    def _allows(self, value: Any) -> bool:
        if self.type in (int, float):
            return self.minimum <= value <= self.maximum
        try:
            list(map(self.item, value if self.type is list else ()))
        except ValueError:
            return False
        return not self.choices or value in self.choices


@dataclass(frozen=True)
class OptionSet:
    """Options that a function takes together, each made by `Option.field`."""

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return {name: option for name, _, option in cls._declarations()}

    @classmethod
    def from_options(cls, given: Any, **more: Any) -> Self:
        """Take what is ours from the options of a command, a job or a request."""
        for name, attribute, option in cls._declarations():
            if (value := given.get(name)) is not None:
                more[attribute] = tuple(map(option.item, value)) if option.type is list else value
        return cls(**more)

    @classmethod
    def _declarations(cls) -> list[tuple[str, str, Option]]:
        ours = [each for each in fields(cls) if each.metadata]
        return [(f.metadata["name"] or f.name, f.name, f.metadata["option"]) for f in ours]


def check_given(known: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are set, refusing any that is unknown, wrong or missing."""
    if not isinstance(given, Mapping):
        raise RefusedError("The options must be an object of names and values.")
    if unknown := sorted(given.keys() - known.keys()):
        raise RefusedError(
            f"There is no option {unknown[0]!r}. The options are: {', '.join(known) or 'none'}."
        )
    options = {
        name: known[name].checked(name, value)
        for name, value in given.items()
        if value is not False and value not in (None, "", [], (), [""])
    }
    for name, option in known.items():
        if option.required and name not in options:
            raise RefusedError(mention(name) + f" is needed. {option.help}")
        if name in options and option.excludes in options:
            both = mention(option.excludes) + " or " + mention(name)
            raise RefusedError("Give " + both + ", not both.")
    return options
