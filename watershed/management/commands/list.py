from typing import Any

from watershed.management.arguments import JSON
from watershed.management.base import WatershedCommand, shown
from watershed.queries.catalogue import each_network, summarise_network

_COLUMNS = ("name", "reaches", "basins", "area_km2", "source", "credit", "changed")
_NUMBERS = ("reaches", "basins", "area_km2")


class Command(WatershedCommand):
    options = {"json": JSON}

    def handle(self, **options: Any) -> None:
        networks = each_network(summarise_network)
        if options["json"]:
            self.write_json(networks)
        elif not networks:
            self.note("No network is loaded yet; see `watershed load`.")
        else:
            columns = [_column(name, networks) for name in _COLUMNS]
            for row in zip(*columns, strict=True):
                self.stdout.write("  ".join(row).rstrip())


def _column(name: str, networks: list[dict[str, Any]]) -> list[str]:
    cells = [name, *(shown(network[name]) for network in networks)]
    pad = str.rjust if name in _NUMBERS else str.ljust
    return [pad(cell, max(map(len, cells))) for cell in cells]
