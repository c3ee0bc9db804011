from typing import Any

from watershed.importers.sites.loading import delete_sites
from watershed.management.base import NETWORK, WatershedCommand


class Command(WatershedCommand):
    arguments = NETWORK | {"source": "The name of the sites."}

    def handle(self, network: str, source: str, **options: Any) -> None:
        delete_sites(network, source)
        self.stdout.write(f"Deleted {source}.")
