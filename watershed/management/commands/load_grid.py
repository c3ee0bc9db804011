from argparse import ArgumentParser
from typing import Any

from watershed.management.base import WatershedCommand, progress_bars


class Command(WatershedCommand):
    help = "Attach a flow-direction grid to a network, so that watersheds can be split at a point."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("network")
        add("file", metavar="FILE", help="a GeoTIFF or an ASCII grid, bare or in an archive")
        add("--d8", metavar="CODES", help="the flow-direction codes: esri, taudem, whitebox, …")
        add("--crs", help="the grid's CRS, if it gives none or a wrong one, such as EPSG:5070")
        add("--json", action="store_true", help="print the report as JSON")

    def handle(self, network: str, file: str, **options: Any) -> None:
        from watershed.jobs.changes import load_grid

        with progress_bars() as progress:
            report = load_grid(
                network, file, d8=options["d8"], crs=options["crs"], progress=progress
            )
        if options["json"]:
            self.write_json(report)
        else:
            self.write_warnings(report["warnings"])
            self.stdout.write(f"Attached the grid to {network}; --split now works there.")
