"""django-celery-beat's scheduler, made to outlive a restart of the database."""

import logging
from typing import Any

from django.db import Error, connection
from django_celery_beat.schedulers import DatabaseScheduler

from watershed.runtime.broker import prepare_process

logger = logging.getLogger(__name__)
RETRY_SECONDS = 5.0


class Scheduler(DatabaseScheduler):
    def __init__(self, *arguments: Any, needs_broker: bool = True, **options: Any) -> None:
        if needs_broker:
            prepare_process()
        # Record each run at once, or a scheduler that is killed would repeat it on its return.
        super().__init__(*arguments, sync_every_tasks=1, **options)

    def setup_schedule(self) -> None:
        self.schedule_changed()  # Notes the time, so that an edit during start-up is not missed.
        super().setup_schedule()

    def tick(self, *arguments: Any, **options: Any) -> float:
        try:
            return super().tick(*arguments, **options)
        except Error as error:
            logger.warning("The schedules cannot be read: %s", error)
            connection.close()
            self._heap = None
            return RETRY_SECONDS
