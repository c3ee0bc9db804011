from typing import Any

from watershed.management.arguments import JSON
from watershed.management.base import NETWORK, WatershedCommand, shown
from watershed.queries.index_size import index_stats
from watershed.queries.snapshot import open_network


class Command(WatershedCommand):
    arguments, options = NETWORK, {"json": JSON}

    def handle(self, network: str, **options: Any) -> None:
        stats = index_stats(open_network(network))
        if options["json"]:
            self.write_json(stats)
            return
        for name, value in stats.items():
            self.stdout.write(f"{name:<20}{shown(value)}")
