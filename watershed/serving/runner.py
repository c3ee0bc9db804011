"""Keep `watershed worker` running beside a server that has no Celery."""

import sys

from watershed.runtime import heartbeat
from watershed.serving.process import Process


class JobRunner(Process):
    def __init__(self) -> None:
        super().__init__("The job runner", [sys.executable, "-m", "watershed", "worker"], None)

    def tend(self) -> None:
        super().tend()
        if self.running:
            heartbeat.beat("worker")
