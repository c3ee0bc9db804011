from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from watershed.core.errors import RefusedError
from watershed.management.base import WatershedCommand, progress_bars

_TABLE_OPTIONS = ("id_field", "attribute", "layer", "missing")
_RASTER_OPTIONS = ("name", "categorical", "crs")


class Command(WatershedCommand):
    help = "Add attributes to a network, from a table with a row for each reach or from a raster."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("network")
        parser.add_argument(
            "files", nargs="+", type=Path, metavar="FILE", help="a raster, or a table or its parts"
        )
        parser.add_argument("--json", action="store_true", help="print the report as JSON")
        table = parser.add_argument_group("tables").add_argument
        table("--id-field", metavar="C", help="the column of reach ids")
        table("--attribute", action="append", metavar="C", help="keep only these columns")
        table("--layer", metavar="L", help="the layer or sheet to read")
        table(
            "--missing",
            action="append",
            type=float,
            metavar="N",
            help="a mark for no value, besides -9999 and -9998",
        )
        raster = parser.add_argument_group("rasters").add_argument
        raster("--name", metavar="N", help="the attribute's name (default: the file's)")
        raster("--categorical", action="store_true", help="its values are classes")
        raster("--crs", help="its CRS, if it gives none or a wrong one")

    def handle(self, network: str, files: list[Path], **options: Any) -> None:
        from watershed.formats.options import AttributeOptions
        from watershed.formats.rasters.raster import is_raster
        from watershed.jobs.changes import load_attributes

        raster = any(map(is_raster, files))
        for name in _TABLE_OPTIONS if raster else _RASTER_OPTIONS:
            if options[name]:
                kind = "a raster" if raster else "a table"
                raise RefusedError(f"--{name.replace('_', '-')} does not apply to {kind}.")
        if raster and len(files) > 1:
            raise RefusedError("Load each raster by itself.")
        with progress_bars() as progress:
            if raster:
                from watershed.jobs.changes import load_raster_attribute

                given = {name: options[name] for name in _RASTER_OPTIONS}
                report = load_raster_attribute(network, files[0], **given, progress=progress)
            else:
                chosen = AttributeOptions(
                    options["layer"],
                    options["id_field"],
                    options["attribute"] or (),
                    options["missing"] or (),
                )
                report = load_attributes(network, files, chosen, progress=progress)
        if options["json"]:
            self.write_json(report)
            return
        self.write_warnings(report["warnings"])
        rows = "" if raster else f", for {report['matched']:,} of {report['reaches']:,} reaches"
        self.stdout.write(f"Added to {network}{rows}: {', '.join(report['attributes'])}.")
