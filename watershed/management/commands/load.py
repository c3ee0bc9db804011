from pathlib import Path
from typing import Any

from watershed.formats.options import (
    LOAD_OPTIONS,
    ReadOptions,
    load_mode,
)
from watershed.jobs import changes
from watershed.management.arguments import JSON
from watershed.management.base import WatershedCommand, progress_bars


class Command(WatershedCommand):
    arguments = {"network": "The name to give it.", "files": "Files, folders or archives."}
    options = LOAD_OPTIONS | {"json": JSON}

    def handle(self, network: str, files: list[Path], **options: Any) -> None:
        reading, mode = ReadOptions.from_options(options), load_mode(options)
        how = {"base": options["base"], "dry_run": options["dry_run"]}
        with progress_bars() as progress:
            report = changes.load(network, files, reading, mode=mode, **how, progress=progress)
        verb = "Would load" if options["dry_run"] else "Loaded"
        self.write_build_report(verb, report, as_json=options["json"])
