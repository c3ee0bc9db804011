from argparse import ArgumentParser
from typing import Any

from watershed.management.base import WatershedCommand


class Command(WatershedCommand):
    help = "Remove a source of sites from a network."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("network")
        parser.add_argument("source")

    def handle(self, network: str, source: str, **options: Any) -> None:
        from watershed.importers.sites.loading import delete_sites

        delete_sites(network, source)
        self.stdout.write(f"Deleted {source}.")
