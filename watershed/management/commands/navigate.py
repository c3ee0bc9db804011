from dataclasses import replace
from typing import Any

from django.core.management.base import CommandError

from watershed.core.ids import normalise_id
from watershed.core.options import Option
from watershed.core.report import Report
from watershed.formats.exports.files import write_features
from watershed.formats.exports.geojson import (
    Feature,
    paged_collection,
)
from watershed.management.arguments import OUTPUT
from watershed.management.base import NETWORK, WatershedCommand
from watershed.queries import trace_features as features
from watershed.queries.network_paths import path_between
from watershed.queries.sites import with_sites
from watershed.queries.snapshot import Snapshot
from watershed.queries.traces import DISTANCE, MODE, TO, Trace, navigate


class Command(WatershedCommand):
    arguments = NETWORK
    options = {
        "reach": Option(str, "Where to start.", required=True, metavar="ID"),
        "mode": replace(MODE, required=True, check=None),
        "to": replace(TO, excludes="mode"),
        "distance_km": DISTANCE,
        "output": OUTPUT,
    }

    def check_call(self, options: dict[str, Any]) -> None:
        if options["to"] is not None and options["distance_km"] is not None:
            raise CommandError("--distance-km goes with --mode, not with --to.", returncode=2)

    def handle(self, network: str, **options: Any) -> None:
        reach_id, output = normalise_id(options["reach"]), options["output"]

        def read(snapshot: Snapshot) -> tuple[Trace, dict[str, Any]]:
            trace: Trace
            if options["to"] is None:
                trace = navigate(snapshot, reach_id, options["mode"], options["distance_km"])
                members = {"mode": options["mode"]}
            else:
                trace = way = path_between(snapshot, reach_id, to_id := normalise_id(options["to"]))
                members = features.path_members(way, to_id)
            return trace, {**members, "count": len(trace), "sites": features.sites_on(trace)}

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
        self.write_chunks(paged_collection(pages, members))
