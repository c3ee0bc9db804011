"""What the commands share: results on standard output, progress and warnings on standard error."""

import sys
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import orjson
from django.core.management.base import BaseCommand

from watershed.core.messages import as_flag
from watershed.core.options import Option
from watershed.core.progress import Progress
from watershed.core.report import spell_report
from watershed.management.arguments import add_flags, check_values
from watershed.management.overview import ENTRIES

NETWORK = {"network": "The network's name."}
_FILE_ARGUMENTS: dict[str, Any] = {
    "file": {"type": Path, "metavar": "FILE"},
    "files": {"type": Path, "metavar": "FILE", "nargs": "+"},
}
_COUNTED = (("reach", "reaches"), ("catchment", "catchments"), ("basin", "basins"))


class WatershedCommand(BaseCommand):
    arguments: Mapping[str, str] = {}
    """The help of each positional argument, in order."""
    options: Mapping[str, Option] = {}
    greedy_lists, example = False, ""
    # The checks import every view, which would double the start-up time.
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath", "--no-color", "--force-color")
    }

    def __init_subclass__(cls) -> None:
        cls.help, cls.example = ENTRIES.get(cls.__module__.rpartition(".")[2], (cls.help, ""))

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.epilog = self.example and f"Example: {self.example}"
        for name, about in self.arguments.items():
            parser.add_argument(name, help=about, **_FILE_ARGUMENTS.get(name, {}))
        add_flags(parser, self.options, greedy=self.greedy_lists)

    def execute(self, *args: Any, **options: Any) -> Any:
        self.check_call(options)
        check_values(self.options, options)
        return super().execute(*args, **options)

    def check_call(self, options: dict[str, Any]) -> None:
        """Refuse options that do not go together. One that was not given is None or False."""

    def write_json(self, value: Any) -> None:
        options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z
        self.stdout.write(orjson.dumps(value, option=options).decode())

    def write_chunks(self, chunks: Iterable[bytes]) -> None:
        """Write UTF-8 to standard output, whatever the locale."""
        binary = getattr(self.stdout, "buffer", None)
        for chunk in chunks:
            if binary is None:
                self.stdout.write(chunk.decode(), ending="")
            else:
                binary.write(chunk)
        self.stdout.flush()

    def note(self, text: str) -> None:
        """Tell the person, not the pipe."""
        self.stderr.write(text, style_func=str)

    def write_warnings(self, warnings: list[dict[str, Any]]) -> None:
        for warning in warnings:
            more = ", …" if warning["count"] > len(warning["examples"]) else ""
            examples = ", ".join(map(_printable, warning["examples"]))
            self.note(f"Warning: {warning['message']} ({warning['count']:,}: {examples}{more})")

    def write_report(self, report: dict[str, Any], outcome: str, *, as_json: bool) -> None:
        if as_json:
            self.write_json(spell_report(report, as_flag))
        else:
            self.write_warnings(report["warnings"])
            self.stdout.write(outcome)

    def write_build_report(self, verb: str, report: dict[str, Any], *, as_json: bool) -> None:
        counts = ", ".join(
            f"{report[many]:,} {one if report[many] == 1 else many}" for one, many in _COUNTED
        )
        kept = report["basins"] - report["basins_built"]
        unchanged = f" ({kept:,} unchanged)" if kept else ""
        outcome = f"{verb} {report['network']}: {counts}{unchanged}."
        self.write_report(report, outcome, as_json=as_json)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a function of (stage, share done) that draws a bar for each stage on a terminal."""
    if not sys.stderr.isatty():
        yield _line_per_stage()
        return
    from rich.console import Console
    from rich.progress import Progress, TaskID, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, TaskID] = {}

        def show(stage: str, done: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1)
            bars.update(tasks[stage], completed=done)

        yield show


def _line_per_stage() -> Progress:
    seen = set()

    def show(stage: str, done: float) -> None:
        if stage not in seen:
            seen.add(stage)
            print(f"{stage}…", file=sys.stderr)

    return show


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)


def shown(value: Any) -> str:
    if value is None or isinstance(value, list):
        return ", ".join(value or ()) or "none"
    if isinstance(value, float):
        return f"{value:,.2f}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M} UTC"
    return f"{value:,}" if isinstance(value, int) else _printable(value)
