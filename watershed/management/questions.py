"""What `delineate` and `totals` share: the ways to name outlets, and where the answers go."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError

from watershed.core.errors import RefusedError
from watershed.core.messages import as_flag
from watershed.core.options import Option
from watershed.core.progress import counted
from watershed.core.report import Report
from watershed.formats.options import InputOptions
from watershed.management.arguments import grouped
from watershed.management.base import NETWORK, WatershedCommand, progress_bars
from watershed.queries import outlets
from watershed.queries.delineation import MERGE
from watershed.queries.outlets import POINT_OPTIONS, REACH, Outlet
from watershed.queries.reaches import Paths
from watershed.queries.snapshot import Snapshot

_WRONG_CALL = 2
# Each option that would otherwise be ignored in silence, and the options that give it a meaning.
_NEEDS = {
    "lon": ("lat",),
    "lat": ("lon",),
    "area_km2": ("lon",),
    "radius": ("lon", "points"),
    "crs": ("lon", "points", "polygon"),
    "layer": ("points", "polygon"),
    "lon_field": ("points",),
    "lat_field": ("points",),
    "area_field": ("points",),
}
_CHOOSE = "outlets (choose one way)"
_WAYS = {
    "lon": POINT_OPTIONS["lon"],
    "points": Option(Path, "Each row of a table or a file of points.", metavar="FILE"),
    "polygon": Option(Path, "All that each polygon of a file overlaps.", metavar="FILE"),
    "site": Option(list, "A source from load_sites, and ids of its sites.", metavar="SOURCE_OR_ID"),
    "all": Option(bool, "Every reach."),
}
OUTLET_OPTIONS = {
    "reach": replace(REACH, required=True, group=_CHOOSE),
    **grouped("points and polygons", POINT_OPTIONS | InputOptions.declared()),
    **{name: replace(way, excludes="reach", group=_CHOOSE) for name, way in _WAYS.items()},
    "merge": MERGE,
}


class QuestionCommand(WatershedCommand):
    arguments, options, greedy_lists = NETWORK, OUTLET_OPTIONS, True

    def check_call(self, options: dict[str, Any]) -> None:
        for name, needs in _NEEDS.items():
            if options[name] is not None and all(options[other] is None for other in needs):
                wanted = " or ".join(map(as_flag, needs))
                raise CommandError(f"{as_flag(name)} needs {wanted}.", returncode=_WRONG_CALL)
        if options["site"] and len(options["site"]) < 2:
            raise CommandError("--site needs a source and a site id.", returncode=_WRONG_CALL)
        source, output = options["points"] or options["polygon"], options["output"]
        if source and output and source.resolve() == output.resolve():
            raise RefusedError(f"{output} is the input, and would be lost. Write to another file.")

    @contextmanager
    def outlets(
        self, snapshot: Snapshot, paths: Paths, options: dict[str, Any], report: Report
    ) -> Iterator[Iterable[Outlet]]:
        """Yield the outlets that the options name, and print the warnings afterwards."""
        many = options["points"] or options["polygon"] or options["all"]
        # A bar would be drawn over answers that go to the same terminal.
        shown = many and sys.stderr.isatty() and (options["output"] or not sys.stdout.isatty())
        with progress_bars() if shown else nullcontext() as progress:
            count, found = _find_outlets(snapshot, paths, options, report)
            if progress:
                found = counted(found, count, "Answering", progress)
            yield [outlets.merge(found)] if options["merge"] else found
        self.write_warnings(report.as_list())


def _find_outlets(
    snapshot: Snapshot, paths: Paths, options: dict[str, Any], report: Report
) -> tuple[int, Iterable[Outlet]]:

    if options["all"]:
        return snapshot.summary["reaches"], outlets.at_every_reach(snapshot)
    if options["reach"]:
        return len(options["reach"]), outlets.at_reaches(snapshot, options["reach"])
    if options["site"]:
        source, *site_ids = options["site"]
        return len(site_ids), [outlets.at_site(snapshot, source, site) for site in site_ids]
    if options["lon"] is not None:
        outlet = outlets.at_given_point(snapshot, options, paths)
        if outlet.snap and outlet.snap.warning:
            report.warn("area_misfit", outlet.snap.warning, [outlet.snap.reach.reach_id])
        return 1, [outlet]

    from watershed.queries.batches.rows import point_rows, polygon_rows  # Loads Arrow.

    reading = InputOptions.from_options(options)
    if options["points"]:
        rows = point_rows(snapshot, options["points"], reading, paths, report)
    else:
        rows = polygon_rows(snapshot, options["polygon"], reading, report)
    return rows.count, rows.outlets
