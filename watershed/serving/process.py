"""One supervised process, with its children and its log."""

import ctypes
import logging
import math
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from watershed.core.errors import RefusedError

logger = logging.getLogger(__name__)
LOOPBACK = "127.0.0.1"
START_SECONDS = 120
STOP_SECONDS = 15
RESTART_SECONDS = 5
PR_SET_PDEATHSIG = 1


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return listener.getsockname()[1]


def end_with_parent(number: signal.Signals) -> Callable[[], object] | None:
    """Return a `preexec_fn` that has Linux signal the child even if its parent is killed."""
    # The signal comes when the starting thread ends, so only the main thread may ask for it.
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, int(number), 0, 0, 0)


class Process:
    """A command in a process group of its own, so that a signal can reach its children too.

    With no `log` it writes to standard error.
    """

    stop_signal = signal.SIGTERM

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        log: Path | None,
        *,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self.command = command
        self.log = log
        self.options: dict[str, Any] = {"env": env}
        self.probe: Callable[[], bool] = lambda: True
        self._child: subprocess.Popen[bytes] | None = None
        self._log_start = 0
        self._started = -math.inf
        self._stopping = False

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def pid(self) -> int | None:
        return self._child.pid if self._child else None

    def output(self) -> str:
        """Return what the process has written since it last started."""
        if self.log is None:
            return ""
        with self.log.open("rb") as log:
            log.seek(self._log_start)
            return log.read().decode(errors="replace")

    def ready(self) -> bool:
        return self.probe()

    def start(self, *, wait: bool = True) -> None:
        if not self.running:
            self.kill()  # Children may have outlived a crash.
            self._started = time.monotonic()
            if self.log:
                self.log.parent.mkdir(parents=True, exist_ok=True)
            with self.log.open("ab") if self.log else nullcontext(sys.stderr) as log:
                self._log_start = log.tell() if self.log else 0
                self._child = subprocess.Popen(
                    self.command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    preexec_fn=end_with_parent(self.stop_signal),
                    **self.options,
                )
        if wait:
            self.wait_until_ready()

    def tend(self) -> None:
        """Start the process if it is not running, but not in a tight loop. Call this often."""
        if not self.running and time.monotonic() >= self._started + RESTART_SECONDS:
            if self._child:
                logger.warning(
                    "%s ended (see %s); starting it again.", self.name, self.log or "above"
                )
            self.start(wait=False)

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while self.running and time.monotonic() < deadline:
            if self.ready():
                return
            time.sleep(0.05)
        self.kill()
        raise RefusedError(f"{self.name} did not start. It said:\n{self.output()[-2000:]}")

    def ask_to_stop(self) -> None:
        # Only once: to Celery a second signal means "abandon your tasks".
        if self._child and self.running and not self._stopping:
            self._stopping = True
            self._child.send_signal(self.stop_signal)
            self.resume()

    def stop(self) -> None:
        """Ask the process to end, and kill it if it does not."""
        self.ask_to_stop()
        if self._child:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(STOP_SECONDS)
        self.kill()

    def kill(self) -> None:
        """End the process and its children at once, as a power cut would."""
        if self._child:
            self._signal_group(signal.SIGKILL)
            self._child.wait()
            self._child, self._stopping = None, False

    def restart(self) -> None:
        self.stop()
        self.start()

    def pause(self) -> None:
        """Freeze the process: its port stays open, and nothing answers."""
        self._signal_group(signal.SIGSTOP)

    def resume(self) -> None:
        self._signal_group(signal.SIGCONT)

    def _signal_group(self, number: signal.Signals) -> None:
        if self._child:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, number)
