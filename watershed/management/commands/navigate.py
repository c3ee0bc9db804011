from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError

from watershed.core.report import Report
from watershed.management.base import WatershedCommand


class Command(WatershedCommand):
    help = "Print the reaches upstream or downstream of one, or the way to another, as GeoJSON."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("network")
        add("--reach", required=True, metavar="ID", help="where to start")
        goal = parser.add_mutually_exclusive_group(required=True).add_argument
        goal(
            "--mode",
            type=str.upper,
            choices=("UM", "UT", "DM", "DD"),
            help="up the main stem, up every tributary, down the main path, or down every branch",
        )
        goal("--to", metavar="ID", help="the way along the river to this reach")
        add("--distance-km", type=float, metavar="N", help="how far to go (default: to the end)")
        add(
            "-o",
            "--output",
            type=Path,
            metavar="FILE",
            help="write the reaches in any format that delineate writes",
        )

    def handle(self, network: str, **options: Any) -> None:
        if options["to"] is not None and options["distance_km"] is not None:
            raise CommandError("--distance-km goes with --mode, not with --to.", returncode=2)

        from watershed.core.ids import normalise_id
        from watershed.formats.exports.files import format_of, write_features
        from watershed.formats.exports.geojson import Feature
        from watershed.queries import trace_features as features
        from watershed.queries.network_paths import path_between
        from watershed.queries.sites import sites_passed, with_sites
        from watershed.queries.snapshot import Snapshot
        from watershed.queries.traces import Trace, navigate

        reach_id, output = normalise_id(options["reach"]), options["output"]
        if output:
            format_of(output)

        def read(snapshot: Snapshot) -> tuple[Trace, dict[str, Any]]:
            trace: Trace
            if options["to"] is None:
                trace = navigate(snapshot, reach_id, options["mode"], options["distance_km"])
                members = {"mode": options["mode"]}
            else:
                trace = way = path_between(snapshot, reach_id, to_id := normalise_id(options["to"]))
                members = features.path_members(way, to_id)
            passed = [site["properties"] for site in features.passed_features(sites_passed(trace))]
            return trace, {**members, "count": len(trace), "sites": passed}

        trace, members = with_sites(network, read)
        if output:
            report = Report()
            reaches = (
                Feature(features.reach_properties(trace, visit), visit.flowline)
                for page in trace.pages()
                for visit in page
            )
            write_features(reaches, output, report)
            self.write_warnings(report.as_list())
            return
        pages = ([features.reach_feature(trace, visit) for visit in page] for page in trace.pages())
        members = {"network": network, "reach_id": reach_id, **members}
        self.write_chunks(features.paged_collection(pages, members))
