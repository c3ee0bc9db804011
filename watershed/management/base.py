"""What the commands share: results on standard output, progress and warnings on standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from django.core.management.base import BaseCommand

from watershed.core.progress import Progress


class WatershedCommand(BaseCommand):
    # The checks import every view, which would double the start-up time.
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath", "--no-color", "--force-color")
    }

    def write_json(self, value: Any) -> None:
        options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY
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

    def write_build_report(self, verb: str, report: dict[str, Any], *, as_json: bool) -> None:
        if as_json:
            self.write_json(report)
            return
        self.write_warnings(report["warnings"])
        counts = ", ".join(
            f"{report[many]:,} {one if report[many] == 1 else many}"
            for one, many in (
                ("reach", "reaches"),
                ("catchment", "catchments"),
                ("basin", "basins"),
            )
        )
        kept = report["basins"] - report["basins_built"]
        unchanged = f" ({kept:,} unchanged)" if kept else ""
        self.stdout.write(f"{verb} {report['network']}: {counts}{unchanged}.")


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
