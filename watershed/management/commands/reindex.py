from argparse import ArgumentParser
from typing import Any

from watershed.jobs import changes
from watershed.jobs.options import OPTIONS
from watershed.management.base import WatershedCommand, progress_bars
from watershed.models import Job
from watershed.queries.catalogue import network_names


class Command(WatershedCommand):
    options = OPTIONS[Job.Kind.REINDEX]

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("network", nargs="?", help="By default, every network.")
        super().add_arguments(parser)

    def handle(self, network: str | None, base: int | None, **options: Any) -> None:
        names = network_names() if network is None else [network]
        if not names:
            self.note("No network is loaded yet; see `watershed load`.")
        for name in names:
            with progress_bars() as progress:
                report = changes.reindex(name, base=base, progress=progress)
            self.write_build_report("Indexed", report, as_json=False)
