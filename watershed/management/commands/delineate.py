from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from watershed.core.report import Report
from watershed.management.questions import QuestionCommand


class Command(QuestionCommand):
    help = "Print the land that drains to reaches, points or polygons, as GeoJSON."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        add = parser.add_argument
        add(
            "--paths",
            choices=("all", "main"),
            default="all",
            help="the branches to follow where rivers split (default: all)",
        )
        add("--fill-holes", action="store_true", help="drop holes from the outline")
        add("--simplify", type=float, default=0, metavar="METRES", help="how far it may move")
        add(
            "-o",
            "--output",
            type=Path,
            metavar="FILE",
            help="write a .geojson, .gpkg, .shp.zip, .shp, .fgb, .parquet, .kml or .csv file",
        )

    def handle(self, network: str, **options: Any) -> None:
        self.check_call(options)

        from watershed.formats.exports.files import format_of, write_features
        from watershed.formats.exports.geojson import collection_chunks
        from watershed.queries.delineation import Options, watershed_features
        from watershed.queries.snapshot import open_network

        if output := options["output"]:
            format_of(output)
        asked = Options(
            paths=options["paths"],
            stop_at=options["stop_at"] or (),
            split=options["split"],
            fill_holes=options["fill_holes"],
            simplify_m=options["simplify"],
        )
        snapshot, report = open_network(network), Report()
        with self.outlets(snapshot, asked.paths, options, report) as outlets:
            features = watershed_features(snapshot, outlets, asked)
            if output:
                write_features(features, output, report)
            else:
                self.write_chunks(collection_chunks(features))
