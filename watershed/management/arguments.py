"""Turn declared options into a command's flags."""

from argparse import ArgumentParser
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from watershed.core.messages import as_flag
from watershed.core.options import Option
from watershed.formats.exports.files import FORMATS, format_of

JSON = Option(bool, "Print JSON.")
_ENDINGS = ", ".join(each.extension for each in FORMATS.values())
OUTPUT = Option(Path, f"Write a file: {_ENDINGS} or .shp.", check=format_of, metavar="FILE")


def grouped(heading: str, options: Mapping[str, Option]) -> dict[str, Option]:
    return {name: replace(option, group=heading) for name, option in options.items()}


def add_flags(parser: ArgumentParser, options: Mapping[str, Option], *, greedy: bool) -> None:
    """A list's flag is repeated for each value or, if `greedy`, takes all that follow it."""
    headings: dict[str, Any] = {"": parser}
    rivals: dict[str, Any] = {}
    excluded = {option.excludes for option in options.values()}
    for name, option in options.items():
        if option.group not in headings:
            headings[option.group] = parser.add_argument_group(option.group)
        if name in excluded:  # If it is required, any one of its rivals will do.
            rivals[name] = headings[option.group].add_mutually_exclusive_group(
                required=option.required
            )
        among = rivals.get(option.excludes or name)
        (among or headings[option.group]).add_argument(
            *(["-o"] if name == "output" else []),
            as_flag(name),
            help=option.described.replace("%", "%%"),
            required=option.required and not among,
            **_reading(option, greedy),
        )


def _reading(option: Option, greedy: bool) -> dict[str, Any]:
    if option.type is bool:
        return {"action": "store_true"}
    if option.type is list:
        several = {"nargs": "+", "action": "extend"} if greedy else {"action": "append"}
        return {**several, "type": option.item, "metavar": option.metavar}
    if option.choices and not option.check:
        return {"type": option.choice, "choices": option.choices}
    listed = "{" + ",".join(option.choices) + "}" if 0 < len(option.choices) < 8 else None
    return {"type": option.type, "metavar": option.metavar or listed}


def check_values(options: Mapping[str, Option], given: dict[str, Any]) -> None:
    """Hold what argparse has typed to the declared limits, and fill in the defaults."""
    for name, option in options.items():
        if given.get(name) is None:
            given[name] = option.unset
        elif given[name] != "" and (option.check or option.type in (int, float)):
            option.checked(name, given[name])
