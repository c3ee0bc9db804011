"""Messages that name options, so that each front end can spell those its own way."""

from collections.abc import Callable, Mapping, Sequence
from string import Formatter
from typing import Any

Spelling = Callable[[str], str]
"""How a front end writes an option, given its name."""


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Message(str):
    """`Message("Name it with {id_field}, not {}.", column)`: a named field is an option.

    Users' text goes in as a value or is added with `+`, and so never passes for an option.
    As a plain string it spells options as the commands do.
    """

    parts: tuple[str, ...]
    """Text, an option's name, text, and so on."""

    def __new__(cls, template: str, *values: object) -> "Message":
        parts, waiting = [""], iter(values)
        for text, name, form, _ in Formatter().parse(template):
            parts[-1] += text + (format(next(waiting), form or "") if name == "" else "")
            parts += [name, ""] if name else []
        return cls.of(parts)

    @classmethod
    def of(cls, parts: Sequence[str]) -> "Message":
        message = str.__new__(cls, _join(parts, as_flag))
        message.parts = tuple(parts)
        return message

    def __add__(self, other: str) -> "Message":
        first, *rest = _parts(other)
        return self.of([*self.parts[:-1], self.parts[-1] + first, *rest])

    def __radd__(self, other: str) -> "Message":
        return self.of([other]) + self

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.parts,)


def mention(option: str) -> Message:
    return Message.of(["", option, ""])


def options_in(text: str) -> Sequence[str]:
    return _parts(text)[1::2]


def spell(text: str, spelling: Spelling) -> str:
    return _join(_parts(text), spelling)


def to_record(key: str, text: str) -> dict[str, Any]:
    """Return a message as members of a JSON object, in which it keeps its options."""
    return {key: str(text)} | ({"parts": list(_parts(text))} if options_in(text) else {})


def from_record(key: str, record: Mapping[str, Any]) -> str:
    return Message.of(record["parts"]) if "parts" in record else record[key]


def spell_record(key: str, record: Mapping[str, Any], spelling: Spelling) -> dict[str, Any]:
    """Return a warning or a job's error as a front end shows it."""
    shown = {name: value for name, value in record.items() if name != "parts"}
    return shown | {key: spell(from_record(key, record), spelling)}


def _parts(text: str) -> Sequence[str]:
    return text.parts if isinstance(text, Message) else (text,)


def _join(parts: Sequence[str], spelling: Spelling) -> str:
    return "".join(spelling(part) if at % 2 else part for at, part in enumerate(parts))
