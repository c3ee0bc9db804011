from argparse import ArgumentParser
from typing import Any

from watershed.management.base import WatershedCommand
from watershed.queries.index_size import index_stats
from watershed.queries.snapshot import open_network


class Command(WatershedCommand):
    help = "Count a network's reaches, pieces, vertices and bytes."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("network")
        parser.add_argument("--json", action="store_true")

    def handle(self, network: str, **options: Any) -> None:
        stats = index_stats(open_network(network))
        if options["json"]:
            self.write_json(stats)
            return
        for name, value in stats.items():
            self.stdout.write(f"{name:<20}{_shown(value)}")


def _shown(value: Any) -> str:
    if value is None or isinstance(value, list):
        return ", ".join(value or ()) or "none"
    if isinstance(value, float):
        return f"{value:,.2f}"
    return f"{value:,}" if isinstance(value, int) else value
