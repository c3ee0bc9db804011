from dataclasses import asdict
from pathlib import Path
from typing import Any

from watershed.formats.options import (
    AttributeOptions,
    RasterOptions,
)
from watershed.importers.sources import attribute_options
from watershed.jobs import changes
from watershed.management.arguments import JSON, grouped
from watershed.management.base import NETWORK, WatershedCommand, progress_bars


class Command(WatershedCommand):
    arguments = NETWORK | {"files": "A raster, or a table or its parts."}
    options = {
        **grouped("tables", AttributeOptions.declared()),
        **grouped("rasters", RasterOptions.declared()),
        "json": JSON,
    }

    def handle(self, network: str, files: list[Path], **options: Any) -> None:
        chosen, rows = attribute_options(files, options), ""
        with progress_bars() as progress:
            if isinstance(chosen, RasterOptions):
                given = asdict(chosen)
                report = changes.load_raster_attribute(
                    network, files[0], **given, progress=progress
                )
            else:
                report = changes.load_attributes(network, files, chosen, progress=progress)
                rows = f", for {report['matched']:,} of {report['reaches']:,} reaches"
        outcome = f"Added to {network}{rows}: {', '.join(report['attributes'])}."
        self.write_report(report, outcome, as_json=options["json"])
