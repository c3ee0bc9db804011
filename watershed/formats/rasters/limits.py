"""The largest grid that this machine can route."""

import os
from contextlib import suppress
from pathlib import Path

from watershed.core.errors import TooLargeError
from watershed.formats.rasters.frame import Frame

BYTES_PER_CELL = 120
"""Routing a grid peaks at about 90; the rest is for whatever else the machine runs."""
MOST_CELLS = 2**31 - 1
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_bytes() -> int:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory


def check_fits(name: str, frame: Frame) -> None:
    """Refuse, before reading a cell, a grid that would not fit in memory."""
    memory = memory_bytes()
    cells, most = frame.rows * frame.columns, min(memory // BYTES_PER_CELL, MOST_CELLS)
    if cells > most:
        raise TooLargeError(
            f"{name} has {cells:,} cells, and the largest grid that fits in this machine's "
            f"{memory / 1e9:.1f} GB has {most:,}. Clip it to your basins, or use larger cells."
        )
