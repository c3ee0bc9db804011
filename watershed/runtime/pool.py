"""A pool of processes that share this one's database.

Each is a program of its own, because `multiprocessing` would run the caller's script again.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue

import django
from django.conf import settings
from django.db import connection
from django.utils.module_loading import import_string


class ProcessPool:
    """Calls one function of a number. A process starts when it is first needed."""

    def __init__(self, function: Callable[[int], object], size: int, *, restarts: bool) -> None:
        database = str(connection.settings_dict["NAME"])
        name = f"{function.__module__}.{function.__name__}"
        self._command = [sys.executable, "-P", "-m", __name__, database, name]
        self._threads = ThreadPoolExecutor(size)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._restarts = restarts
        self._starting, self._closed = threading.Lock(), False

    def submit(self, number: int) -> Future[None]:
        return self._threads.submit(self._call, number)

    def close(self) -> None:
        """Kill the processes, whatever they are doing."""
        with self._starting:
            self._closed = True
        for process in self._processes.values():
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            process.communicate()

    def _call(self, number: int) -> None:
        process, fault = self._own_process(), b""
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError):
            process.stdin.write(b"%d\n" % number)
            fault = process.stdout.readline()
        if not fault:
            raise ChildProcessError(f"Its process ended with status {process.wait()}.")
        if fault.strip():
            raise ChildProcessError(fault.decode().strip())

    def _own_process(self) -> subprocess.Popen[bytes]:
        with self._starting:
            if self._closed:
                raise ChildProcessError("The pool is closed.")
            process = self._processes.get(threading.get_ident())
            if process is None or (self._restarts and process.poll() is not None):
                # In a session of its own, so that Ctrl-C is this process's alone to handle.
                process = self._processes[threading.get_ident()] = subprocess.Popen(
                    self._command,
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,
                )
            return process


def _serve(database: str, function: str) -> None:
    """Answer each number with a line: empty, or what went wrong."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a library prints must not pass for a reply.
    numbers: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            numbers.put(line)
        os._exit(1)  # The parent has died.

    threading.Thread(target=listen, daemon=True).start()
    settings.DATABASES["default"]["NAME"] = database
    django.setup()
    call = import_string(function)
    while True:
        try:
            call(int(numbers.get()))
            print(file=replies, flush=True)
        except Exception as error:
            print(ascii(error), file=replies, flush=True)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
