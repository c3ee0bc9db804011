from pathlib import Path
from typing import Any

from watershed.jobs import changes
from watershed.jobs.options import OPTIONS
from watershed.management.arguments import JSON
from watershed.management.base import NETWORK, WatershedCommand, progress_bars
from watershed.models import Job


class Command(WatershedCommand):
    arguments = NETWORK | {"file": "A GeoTIFF or an ASCII grid, bare or in an archive."}
    options = OPTIONS[Job.Kind.GRID] | {"json": JSON}

    def handle(self, network: str, file: Path, **options: Any) -> None:
        given = {name: options[name] for name in OPTIONS[Job.Kind.GRID]}
        with progress_bars() as progress:
            report = changes.load_grid(network, file, **given, progress=progress)
        outcome = f"Attached the grid to {network}; --split now works there."
        self.write_report(report, outcome, as_json=options["json"])
