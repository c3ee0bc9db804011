"""Keep `watershed worker` running beside a server that has no Celery."""

import logging
import signal
import subprocess
import sys
import time

from watershed.runtime import heartbeat
from watershed.serving.stack.process import end_with_parent

logger = logging.getLogger(__name__)
RESTART_SECONDS = 5
STOP_SECONDS = 5


class JobRunner:
    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._next_start = 0.0

    def tend(self) -> None:
        """Start the runner if it is not running. Call this about once a second."""
        if self._child is not None and self._child.poll() is not None:
            logger.warning("The job runner ended, and will be started again.")
            self._child = None
        if self._child is None and time.monotonic() >= self._next_start:
            self._next_start = time.monotonic() + RESTART_SECONDS
            self._child = subprocess.Popen(
                [sys.executable, "-m", "watershed", "worker"],
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr,
                preexec_fn=end_with_parent(signal.SIGKILL),
            )
        if self._child is not None:
            heartbeat.beat("worker")

    def stop(self) -> None:
        if self._child is not None:
            self._child.terminate()
            try:
                self._child.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._child.kill()  # Its job is taken up again at the next start.
