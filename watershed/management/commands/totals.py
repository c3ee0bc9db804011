from pathlib import Path
from typing import Any

from watershed.core.errors import RefusedError
from watershed.core.options import Option
from watershed.core.report import Report
from watershed.formats.exports import files
from watershed.formats.exports.geojson import (
    Feature,
    list_chunks,
)
from watershed.management.arguments import JSON
from watershed.management.questions import OUTLET_OPTIONS, QuestionCommand
from watershed.queries.snapshot import open_network
from watershed.queries.totals import TOTALS_OPTIONS, flatten, linked_by, totals_of

_OUTPUT = Option(Path, "Write a .csv, .json, .parquet or .gpkg file.", metavar="FILE")


class Command(QuestionCommand):
    options = OUTLET_OPTIONS | TOTALS_OPTIONS | {"json": JSON, "output": _OUTPUT}

    def handle(self, network: str, **options: Any) -> None:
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
            names, stops = options["attribute"], options["stop_at"]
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
