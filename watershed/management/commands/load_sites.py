from argparse import ArgumentParser
from dataclasses import fields
from typing import Any

from watershed.formats.options import SiteOptions
from watershed.management.base import WatershedCommand, progress_bars


class Command(WatershedCommand):
    help = "Load gauges, dams or other points as a source of sites, tied to their reaches."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("network")
        add("source", help="a name for the sites; any that have it already are replaced")
        add("file", help="a table or a vector file")
        add("--layer", metavar="L", help="the layer or sheet to read")
        add("--crs", help="the coordinates' CRS, such as EPSG:5070")
        add("--radius", type=float, metavar="METRES", help="how far to snap (default: 500)")
        add("--snap", action="store_true", help="place by coordinates, ignoring any reach ids")
        add("--title", metavar="TEXT", help="the source's name for people")
        add("--type", metavar="TEXT", help="a label for its sites (default: hydrolocation)")
        add("--json", action="store_true", help="print the report as JSON")
        column = parser.add_argument_group("columns, if not found by name").add_argument
        for name, meaning in (
            ("id", "the sites' ids"),
            ("name", "their names"),
            ("reach", "the ids of their reaches"),
            ("measure", "their measures along those reaches"),
            ("lon", "longitudes, or x"),
            ("lat", "latitudes, or y"),
            ("area", "expected areas in km², to choose the stream"),
            ("uri", "links to their own pages"),
            ("passability", "the share, from 0 to 1, that passes a barrier"),
        ):
            column(f"--{name}-field", metavar="C", help=meaning)

    def handle(self, network: str, source: str, file: str, **options: Any) -> None:
        from watershed.importers.sites.loading import load_sites

        reading = SiteOptions(**{field.name: options[field.name] for field in fields(SiteOptions)})
        with progress_bars() as progress:
            report = load_sites(network, source, file, reading, progress=progress)
        if options["json"]:
            self.write_json(report)
            return
        if read := ", ".join(f"{purpose} = {name}" for purpose, name in report["fields"].items()):
            self.note(f"Columns: {read}.")
        self.write_warnings(report["warnings"])
        count = f"{report['sites']:,} site{'' if report['sites'] == 1 else 's'}"
        self.stdout.write(
            f"Loaded {source}: {count}, {report['on_network']:,} on the network "
            f"and {report['outside']:,} outside it."
        )
