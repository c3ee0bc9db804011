"""Run a command while watching the memory of all the processes involved."""

import os
import subprocess
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

GIB = 2**30
SAMPLE_SECONDS = 0.5


class Usage(NamedTuple):
    seconds: float
    total_gib: float
    """The peak for the command, its children and the database server together."""
    largest_gib: float
    """The peak resident size of any one of the command's processes."""


def family(pid: int | None) -> list[psutil.Process]:
    with suppress(psutil.Error):
        if pid is not None:
            parent = psutil.Process(pid)
            return [parent, *parent.children(recursive=True)]
    return []


def memory_gib(processes: Iterable[psutil.Process]) -> float:
    """Add up proportional sizes, so that memory which processes share counts once."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / GIB


def run_watched(command: Sequence[str | Path], server_pid: int | None = None) -> Usage:
    started, total = time.perf_counter(), 0.0
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        total = max(total, memory_gib(family(child.pid) + family(server_pid)))
        deadline = time.perf_counter() + SAMPLE_SECONDS
        while time.perf_counter() < deadline and _running(child.pid):
            time.sleep(0.01)
    child.returncode = os.waitstatus_to_exitcode(ended[1])
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return Usage(time.perf_counter() - started, total, ended[2].ru_maxrss * 1024 / GIB)


def _running(pid: int) -> bool:
    return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None
