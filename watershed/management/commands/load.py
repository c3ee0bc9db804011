from argparse import ArgumentParser
from typing import Any

from watershed.formats.options import FORMAT_NAMES
from watershed.management.base import WatershedCommand, progress_bars


class Command(WatershedCommand):
    help = "Import a river network and index it. Returns when the network answers."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("network", help="the name to give it")
        add("files", nargs="+", metavar="FILE", help="files, folders or archives, in any order")
        existing = parser.add_mutually_exclusive_group()
        existing.add_argument("--append", action="store_true", help="add to an existing network")
        existing.add_argument("--replace", action="store_true", help="replace an existing network")
        add("--format", metavar="F", help=f"if not recognised: {', '.join(FORMAT_NAMES)}")
        add("--layer", action="append", default=[], metavar="L", help="read only these layers")
        add("--id-field", metavar="C", help="the column of reach ids")
        add("--downstream-field", metavar="C", help="the column of the ids they drain to")
        add("--fraction-field", metavar="C", help="the column of each link's share of the flow")
        add("--attribute", action="append", default=[], metavar="C", help="keep only these columns")
        add("--crs", help="the files' CRS, if they give none or a wrong one, such as EPSG:5070")
        add(
            "--base",
            type=int,
            metavar="B",
            help="the base of the levels (default: 2, or as before)",
        )
        add("--dry-run", action="store_true", help="report, and keep nothing")
        add("--json", action="store_true", help="print the report as JSON")
        grids = parser.add_argument_group("grids").add_argument
        grids("--stream-km2", type=float, metavar="N", help="the area at which a stream begins")
        grids("--d8", metavar="CODES", help="the flow-direction codes: esri, taudem, whitebox, …")
        grids("--dem", action="store_true", help="the grid holds elevations")

    def handle(self, network: str, files: list[str], **options: Any) -> None:
        from watershed.formats.options import ReadOptions
        from watershed.jobs import changes

        names = ("format", "id_field", "downstream_field", "fraction_field", "crs")
        reading = ReadOptions(
            layers=tuple(options["layer"]),
            attributes=tuple(options["attribute"]),
            **{name: options[name] for name in (*names, "stream_km2", "d8", "dem")},
        )
        with progress_bars() as progress:
            report = changes.load(
                network,
                files,
                reading,
                mode="append"
                if options["append"]
                else "replace"
                if options["replace"]
                else "create",
                base=options["base"],
                dry_run=options["dry_run"],
                progress=progress,
            )
        verb = "Would load" if options["dry_run"] else "Loaded"
        self.write_build_report(verb, report, as_json=options["json"])
