from argparse import ArgumentParser
from typing import Any

from watershed.management.base import WatershedCommand, progress_bars
from watershed.models import Network


class Command(WatershedCommand):
    help = "Build a network's index again from what was loaded. The old one answers meanwhile."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("network", nargs="?", help="by default, every network")
        parser.add_argument("--base", type=int, metavar="B", help="a new base for the levels")

    def handle(self, network: str | None, base: int | None, **options: Any) -> None:
        from watershed.jobs import changes

        live = Network.objects.filter(generation__isnull=False).values_list("name", flat=True)
        names = list(live) if network is None else [network]
        if not names:
            self.note("No network is loaded yet; see `watershed load`.")
        for name in names:
            with progress_bars() as progress:
                report = changes.reindex(name, base=base, progress=progress)
            self.write_build_report("Indexed", report, as_json=False)
