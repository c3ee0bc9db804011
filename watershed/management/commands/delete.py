from argparse import ArgumentParser
from typing import Any

from watershed.jobs.locks import hold_network
from watershed.management.base import WatershedCommand


class Command(WatershedCommand):
    help = "Remove a network with all that was loaded into it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("network")

    def handle(self, network: str, **options: Any) -> None:
        from watershed.builder.generations import delete_network

        with hold_network(network, on_wait=lambda: self.note("Waiting for another change…")):
            delete_network(network)
        self.stdout.write(f"Deleted {network}.")
