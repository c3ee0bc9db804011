from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from watershed.core.report import Report
from watershed.management.base import WatershedCommand


class Command(WatershedCommand):
    help = "Print, as CSV, the river that each barrier cuts off and what its removal would open."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("network")
        add("--barriers", required=True, metavar="SOURCE", help="sites from load_sites")
        add(
            "--passability",
            type=float,
            default=0,
            metavar="P",
            help="the share, from 0 to 1, that passes a barrier that states none (default: 0)",
        )
        form = parser.add_mutually_exclusive_group().add_argument
        form("--json", action="store_true", help="print a list of objects")
        form(
            "-o",
            "--output",
            type=Path,
            metavar="FILE",
            help="write points in any format that delineate writes",
        )

    def handle(self, network: str, barriers: str, passability: float, **options: Any) -> None:
        import shapely

        from watershed.formats.exports.delimited import csv_chunks
        from watershed.formats.exports.files import format_of, write_features
        from watershed.formats.exports.geojson import Feature
        from watershed.queries.barriers import COLUMNS, measure_barriers
        from watershed.queries.sites import with_sites

        if output := options["output"]:
            format_of(output)
        found = with_sites(network, lambda at: measure_barriers(at, barriers, passability))
        rows, report = [row for _, row in found], Report()
        if output:
            points = (Feature(row, site.point and shapely.Point(site.point)) for site, row in found)
            write_features(points, output, report)
        elif options["json"]:
            self.write_json(rows)
        else:
            self.write_chunks(csv_chunks(list(COLUMNS), (row.values() for row in rows)))
        for column, message in (
            ("error", "Barriers with no measures; `error` says why."),
            ("bypassed", "Barriers that a minor link leads round; only main paths are measured."),
        ):
            report.warn(column, message, [row["site_id"] for row in rows if row[column]])
        self.write_warnings(report.as_list())
