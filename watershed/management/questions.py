"""What `delineate` and `totals` share: the ways to name outlets, and where the answers go."""

import sys
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from django.core.management.base import CommandError

from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.management.base import WatershedCommand, progress_bars

if TYPE_CHECKING:
    from watershed.queries.outlets import Outlet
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


class QuestionCommand(WatershedCommand):
    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("network")
        outlets = parser.add_argument_group("outlets (choose one way)")
        way = outlets.add_mutually_exclusive_group(required=True).add_argument
        way("--reach", nargs="+", action="extend", metavar="ID", help="these reaches")
        way("--lon", type=float, metavar="X", help="a point, with --lat")
        way("--points", type=Path, metavar="FILE", help="each row of a table or a file of points")
        way("--polygon", type=Path, metavar="FILE", help="all that each polygon overlaps")
        way("--site", nargs="+", metavar=("SOURCE ID", "ID"), help="sites from load_sites")
        way("--all", action="store_true", help="every reach")
        place = parser.add_argument_group("points and polygons").add_argument
        place("--lat", type=float, metavar="Y", help="the point's latitude")
        place("--area-km2", type=float, metavar="N", help="the area expected, to choose the stream")
        place("--radius", type=float, metavar="METRES", help="how far to look (default: 500)")
        place("--crs", help="the coordinates' CRS, such as EPSG:5070")
        place("--layer", metavar="L", help="the layer or sheet to read")
        place("--lon-field", metavar="C", help="the column of longitudes, or of x")
        place("--lat-field", metavar="C", help="the column of latitudes, or of y")
        place("--area-field", metavar="C", help="the column of expected areas (default: area_km2)")
        place("--split", action="store_true", help="cut the point's own catchment at the point")
        add("--merge", action="store_true", help="one answer for all outlets")
        add(
            "--stop-at",
            nargs="+",
            action="extend",
            metavar="ID",
            help="leave out these reaches and all above them",
        )

    def check_call(self, options: dict[str, Any]) -> None:
        for name, needs in _NEEDS.items():
            if options[name] is not None and all(options[other] is None for other in needs):
                wanted = " or ".join(map(_flag, needs))
                raise CommandError(f"{_flag(name)} needs {wanted}.", returncode=_WRONG_CALL)
        if options["site"] and len(options["site"]) < 2:
            raise CommandError("--site needs a source and a site id.", returncode=_WRONG_CALL)
        source, output = options["points"] or options["polygon"], options["output"]
        if source and output and source.resolve() == output.resolve():
            raise RefusedError(f"{output} is the input, and would be lost. Write to another file.")

    @contextmanager
    def outlets(
        self, snapshot: "Snapshot", paths: "Paths", options: dict[str, Any], report: Report
    ) -> Iterator[Iterable["Outlet"]]:
        """Yield the outlets that the options name, and print the warnings afterwards."""
        from watershed.queries.outlets import merge

        many = options["points"] or options["polygon"] or options["all"]
        # A bar would be drawn over answers that go to the same terminal.
        shown = many and sys.stderr.isatty() and (options["output"] or not sys.stdout.isatty())
        with progress_bars() if shown else nullcontext() as progress:
            count, found = _find_outlets(snapshot, paths, options, report)
            if progress:
                from watershed.queries.batches.running import Rows, with_progress

                found = with_progress(Rows(count, iter(found)), "Answering", progress)
            yield [merge(found)] if options["merge"] else found
        self.write_warnings(report.as_list())


def _find_outlets(
    snapshot: "Snapshot", paths: "Paths", options: dict[str, Any], report: Report
) -> tuple[int, Iterable["Outlet"]]:
    from watershed.queries import outlets
    from watershed.queries.points import DEFAULT_RADIUS_M

    radius = DEFAULT_RADIUS_M if options["radius"] is None else options["radius"]
    if options["all"]:
        return snapshot.summary["reaches"], outlets.at_every_reach(snapshot)
    if options["reach"]:
        return len(options["reach"]), outlets.at_reaches(snapshot, options["reach"])
    if options["site"]:
        source, *site_ids = options["site"]
        return len(site_ids), [outlets.at_site(snapshot, source, site) for site in site_ids]
    if options["lon"] is not None:
        point = (options["lon"], options["lat"], options["area_km2"])
        outlet = outlets.at_point(
            snapshot, *point, crs=options["crs"], radius_m=radius, paths=paths
        )
        if outlet.snap and outlet.snap.warning:
            report.warn("area_misfit", outlet.snap.warning, [outlet.snap.reach.reach_id])
        return 1, [outlet]

    from watershed.queries.batches.rows import InputOptions, point_rows, polygon_rows

    names = ("layer", "crs", "lon_field", "lat_field", "area_field")
    reading = InputOptions(**{name: options[name] for name in names}, radius_m=radius)
    if options["points"]:
        rows = point_rows(snapshot, options["points"], reading, paths, report)
    else:
        rows = polygon_rows(snapshot, options["polygon"], reading, report)
    return rows.count, rows.outlets


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
