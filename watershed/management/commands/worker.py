import os
import signal
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from django.conf import settings

from watershed.core.errors import RefusedError
from watershed.jobs.runner import Runner, keep_scheduling
from watershed.management.base import WatershedCommand
from watershed.serving.address import positive_number


class Command(WatershedCommand):
    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--concurrency",
            type=positive_number,
            default=min(max(os.cpu_count() or 1, 2), 4),
            help="tasks at a time (default: one for each core, from 2 to 4)",
        )

    def handle(self, concurrency: int, **options: Any) -> None:
        if settings.REDIS_URL:
            raise RefusedError(
                "With REDIS_URL set, jobs go to Celery. Run `celery -A watershed worker`, "
                "and one `celery -A watershed beat`."
            )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            keep_scheduling()
            Runner(concurrency).run_for_ever()
