from typing import Any

from watershed.builder.generations import delete_network
from watershed.jobs.locks import hold_network
from watershed.management.base import NETWORK, WatershedCommand


class Command(WatershedCommand):
    arguments = NETWORK

    def handle(self, network: str, **options: Any) -> None:
        with hold_network(network, on_wait=lambda: self.note("Waiting for another change…")):
            delete_network(network)
        self.stdout.write(f"Deleted {network}.")
