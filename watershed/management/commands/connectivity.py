from dataclasses import replace
from typing import Any

import shapely

from watershed.core.report import Report
from watershed.formats.exports.delimited import csv_chunks
from watershed.formats.exports.files import write_features
from watershed.formats.exports.geojson import (
    Feature,
)
from watershed.management.arguments import JSON, OUTPUT
from watershed.management.base import NETWORK, WatershedCommand
from watershed.queries.barriers import BARRIER_OPTIONS, COLUMNS, measure_barriers
from watershed.queries.sites import with_sites


class Command(WatershedCommand):
    arguments = NETWORK
    options = BARRIER_OPTIONS | {"json": JSON, "output": replace(OUTPUT, excludes="json")}

    def handle(self, network: str, barriers: str, passability: float, **options: Any) -> None:
        output = options["output"]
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
