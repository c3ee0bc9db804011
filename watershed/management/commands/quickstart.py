import hashlib
import io
import os
import re
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.db import connections

from watershed.formats.options import LOAD_OPTIONS
from watershed.management.commands import serve
from watershed.models import Network
from watershed.models.networks import MAX_NAME_LENGTH
from watershed.serving.address import listen

NOT_ABOUT_READING = {"network", "files", "append", "replace", "dry_run", "json"}


class Command(serve.Command):
    options = {name: each for name, each in LOAD_OPTIONS.items() if name not in NOT_ABOUT_READING}

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="names the network")
        super().add_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        listen(options["host"], options["port"]).close()  # Better refused now than after a load.
        if options["files"]:
            given = [name for name, each in self.options.items() if options[name] != each.unset]
            self._load(options["files"], {name: options[name] for name in given})
        elif not Network.live.exists():
            _load_demo()
        # A new program, so that the server does not carry a load's memory and threads for ever.
        command = [sys.executable, "-m", "watershed", "serve"]
        command += [
            f"--{name}={options[name]}" for name in ("host", "port", "processes", "threads")
        ]
        command += ["--access-log"] if options["access_log"] else []
        connections.close_all()
        sys.stdout.flush()
        os.execv(sys.executable, command)

    def _load(self, files: list[Path], reading: dict[str, Any]) -> None:
        name = network_name(files[0])
        # What was loaded last time, and the version of the network which that gave.
        memo = settings.WATERSHED_HOME / "quickstart" / hashlib.sha256(name.encode()).hexdigest()
        wanted = repr((_file_states(files), reading))
        live = _revision(name)
        if live and memo.exists() and memo.read_text() == f"{live} {wanted}":
            self.stdout.write(f"{name} is loaded already, and its files have not changed.")
            return
        if live:
            self.stderr.write(f"Replacing the network {name}.", str)
        call_command("load", name, "--", *files, replace=bool(live), **reading)
        memo.parent.mkdir(exist_ok=True)
        memo.write_text(f"{_revision(name)} {wanted}")


def network_name(path: Path) -> str:
    """Return the file's name without its extensions, as far as a network's name can hold it."""
    name = path.absolute().name if path.name not in ("", "..") else path.resolve().name
    stem = re.sub(r"(\.[A-Za-z]\w*)+$", "", name)
    return re.sub(r"[^\w.-]+", "_", stem).lstrip(".-")[:MAX_NAME_LENGTH] or "network"


def _revision(name: str) -> str | None:
    live = Network.live.filter(name=name)
    return live.values_list("revision", flat=True).first()


def _file_states(paths: list[Path]) -> list[tuple[str, int, int]]:
    """Return the size and time of each file, of its sidecars and of all that is in each folder."""
    states = []
    for path in (path.resolve() for path in paths if path.exists()):
        if path.is_dir():
            related = list(path.rglob("*"))
        else:
            related = [path, *(p for p in path.parent.iterdir() if p.stem == path.stem)]
        for file in sorted(filter(Path.is_file, related)):
            states.append((str(file), file.stat().st_size, file.stat().st_mtime_ns))
    return states + [(str(path), 0, 0) for path in paths if not path.exists()]


def _load_demo() -> None:
    from watershed.serving.demo import write_demo  # Loads GDAL.

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "demo.gpkg")
        write_demo(path)
        # Its warnings, about splits and the layer of gauges, ask nothing of the user.
        call_command("load", "demo", path, stderr=io.StringIO())
        call_command("load_sites", "demo", "gauges", path, "--layer", "gauges")
