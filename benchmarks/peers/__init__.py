"""The fastest other tools on PyPI, run in an environment of their own on local files."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

REQUIREMENTS = ("pourpoint==0.4.0", "delineator==2.2.4")
ENVIRONMENT = Path(__file__).parents[2] / "build" / "peers"
Peer = Callable[[str, float, float], bytes]
"""From a tool's name, a longitude and a latitude to its GeoJSON."""


@contextmanager
def running_peers(folder: Path) -> Iterator[Peer]:
    """Start one warm process for the tools whose files are in `folder`."""
    python = ENVIRONMENT / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", *REQUIREMENTS], check=True)
    with subprocess.Popen(
        [python, Path(__file__).with_name("worker.py"), folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "DELINEATOR_AUTO_DOWNLOAD": "0"},
        cwd=folder,
    ) as worker:

        def ask(tool: str, longitude: float, latitude: float) -> bytes:
            assert worker.stdin and worker.stdout
            worker.stdin.write(f"{tool} {longitude} {latitude}\n".encode())
            worker.stdin.flush()
            return worker.stdout.read(int(worker.stdout.readline()))

        yield ask
