from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.management.questions import QuestionCommand


class Command(QuestionCommand):
    help = "Print the sum, mean and range of attributes upstream of reaches, points or polygons."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        add = parser.add_argument
        add(
            "--attribute",
            nargs="+",
            action="extend",
            metavar="NAME",
            help="only these attributes (default: all)",
        )
        add(
            "--paths",
            choices=("all", "main", "apportioned"),
            default="all",
            help="how to count where rivers split (default: all)",
        )
        add("--json", action="store_true", help="print a JSON list, not CSV")
        add(
            "-o",
            "--output",
            type=Path,
            metavar="FILE",
            help="write a .csv, .json, .parquet or .gpkg file",
        )

    def handle(self, network: str, **options: Any) -> None:
        self.check_call(options)

        from watershed.formats.exports import files
        from watershed.formats.exports.geojson import Feature, list_chunks
        from watershed.queries.snapshot import open_network
        from watershed.queries.totals import flatten, linked_by, totals_of

        output, paths = options["output"], options["paths"]
        ending = output.suffix.lower() if output else ".json" if options["json"] else ".csv"
        if ending not in (
            (".json",) if options["json"] else (".csv", ".json", ".parquet", ".gpkg")
        ):
            raise RefusedError(
                f"Totals cannot be written to {output.name!r}. End it in .json, or without --json "
                "in .csv, .parquet or .gpkg.",
                code="unknown_format",
            )
        snapshot, report = open_network(network), Report()
        with self.outlets(snapshot, linked_by(paths), options, report) as outlets:
            names, stops = options["attribute"] or (), options["stop_at"] or ()
            totals = totals_of(snapshot, outlets, names, paths, stops, split=options["split"])
            rows = (Feature(flatten(each)) for each in totals)
            if not output:
                self.write_chunks(
                    list_chunks(totals) if options["json"] else files.table_chunks(rows)
                )
            elif ending == ".json":
                with files.replacing(output) as draft:
                    files.write_chunks(list_chunks(totals), draft)
            else:
                files.write_features(rows, output, report)
