from pathlib import Path
from typing import Any

from watershed.formats.options import (
    SiteOptions,
)
from watershed.importers.sites.loading import load_sites
from watershed.jobs.options import SOURCE
from watershed.management.arguments import JSON
from watershed.management.base import NETWORK, WatershedCommand, progress_bars


class Command(WatershedCommand):
    arguments = NETWORK | {"source": SOURCE.help, "file": "A table or a vector file."}
    options = SiteOptions.declared() | {"json": JSON}

    def handle(self, network: str, source: str, file: Path, **options: Any) -> None:
        reading = SiteOptions.from_options(options)
        with progress_bars() as progress:
            report = load_sites(network, source, file, reading, progress=progress)
        read = ", ".join(f"{purpose} = {name}" for purpose, name in report["fields"].items())
        if read and not options["json"]:
            self.note(f"Columns: {read}.")
        count = f"{report['sites']:,} site{'' if report['sites'] == 1 else 's'}"
        placed = f"{report['on_network']:,} on the network and {report['outside']:,} outside it"
        self.write_report(report, f"Loaded {source}: {count}, {placed}.", as_json=options["json"])
