from argparse import ArgumentParser
from typing import Any

from watershed.management.base import WatershedCommand
from watershed.serving.address import listen, port_number, positive_number
from watershed.serving.server import default_processes, serve


class Command(WatershedCommand):
    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1")
        parser.add_argument("--port", type=port_number, default=8000, help="default: 8000")
        parser.add_argument(
            "--processes",
            type=positive_number,
            default=default_processes(),
            help="web processes (default: one for each core, up to 8)",
        )
        parser.add_argument(
            "--threads", type=positive_number, default=4, help="in each process (default: 4)"
        )
        parser.add_argument("--access-log", action="store_true", help="print every request")

    def handle(self, *args: Any, **options: Any) -> None:
        serve(
            listen(options["host"], options["port"]),
            processes=options["processes"],
            threads=options["threads"],
            access_log=options["access_log"],
        )
