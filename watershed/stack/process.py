"""One supervised process, with its children and its log."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from watershed.errors import RefusedError

LOOPBACK = "127.0.0.1"
START_SECONDS = 120
STOP_SECONDS = 15


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return listener.getsockname()[1]


class Process:
    """A command in a process group of its own, so that a signal can reach its children too."""

    stop_signal = signal.SIGTERM

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        log: Path,
        *,
        env: Mapping[str, str] | None = None,
        probe: Callable[[], bool] | None = None,
    ) -> None:
        self.name = name
        self.command = command
        self.log = log
        self.options: dict[str, Any] = {"env": env}
        self._probe = probe
        self._child: subprocess.Popen[bytes] | None = None
        self._log_start = 0

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def pid(self) -> int | None:
        return self._child.pid if self._child else None

    def output(self) -> str:
        """Return what the process has written since it last started."""
        with self.log.open("rb") as log:
            log.seek(self._log_start)
            return log.read().decode(errors="replace")

    def ready(self) -> bool:
        return self._probe is None or self._probe()

    def start(self, *, wait: bool = True) -> None:
        if not self.running:
            self.kill()  # Children may have outlived a crash.
            self.log.parent.mkdir(parents=True, exist_ok=True)
            with self.log.open("ab") as log:
                self._log_start = log.tell()
                self._child = subprocess.Popen(
                    self.command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    **self.options,
                )
        if wait:
            self.wait_until_ready()

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while self.running and time.monotonic() < deadline:
            if self.ready():
                return
            time.sleep(0.05)
        self.kill()
        raise RefusedError(f"{self.name} did not start. It said:\n{self.output()[-2000:]}")

    def stop(self) -> None:
        """Ask the process to end, and kill it if it does not."""
        if self._child and self.running:
            self._child.send_signal(self.stop_signal)
            self.resume()
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(STOP_SECONDS)
        self.kill()

    def kill(self) -> None:
        """End the process and its children at once, as a power cut would."""
        if self._child:
            self._signal_group(signal.SIGKILL)
            self._child.wait()
            self._child = None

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
