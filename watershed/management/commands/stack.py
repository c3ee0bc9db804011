import fcntl
import os
import shlex
import signal
import tempfile
import time
import zlib
from argparse import ArgumentParser
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from django.conf import settings

from watershed.core.errors import ConflictError, RefusedError
from watershed.management.base import WatershedCommand
from watershed.serving.address import listen, port_number, positive_number
from watershed.serving.process import LOOPBACK
from watershed.serving.stack.local import Stack


class Command(WatershedCommand):
    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--port", type=port_number, default=8000, help="default: 8000")
        parser.add_argument("--workers", type=positive_number, default=2, help="default: 2")
        place = parser.add_mutually_exclusive_group()
        place.add_argument("--folder", type=Path, help="where the data and the logs are kept")
        place.add_argument("--temporary", action="store_true", help="delete the data on exit")

    def handle(self, *args: Any, **options: Any) -> None:
        listen(LOOPBACK, options["port"]).close()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        with suppress(KeyboardInterrupt), ExitStack() as held:
            if options["temporary"]:
                folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="watershed-")))
                folder.chmod(0o711)
            else:
                folder = (options["folder"] or _default_folder()).resolve()
                _reserve(folder, held)
            stack = Stack(
                folder,
                workers=options["workers"],
                port=options["port"],
                durable=not options["temporary"],
            )
            self.stderr.write(f"Starting in {folder} …", str)
            held.enter_context(stack)
            self._announce(stack)
            while True:
                time.sleep(2)
                for part in stack.parts:
                    part.tend()

    def _announce(self, stack: Stack) -> None:
        path = stack.folder / "env"
        path.touch(mode=0o600)
        exports = (f"export {name}={shlex.quote(v)}\n" for name, v in stack.settings.items())
        path.write_text("".join(exports))
        self.stdout.write(
            f"Watershed is at {stack.url}/ with PostGIS, Redis, beat and "
            f"{len(stack.workers)} worker(s). Ctrl-C stops them all.\n"
            f"Logs:  {stack.folder / 'logs'}\n"
            "To run commands such as `load` or `createsuperuser` against it, in another shell:\n"
            f"  source {shlex.quote(str(path))}"
        )
        self.stdout.flush()


def _default_folder() -> Path:
    if os.geteuid() != 0:
        return settings.WATERSHED_HOME / "stack"
    # PostgreSQL runs under an account of its own, which cannot enter root's folders.
    return Path(f"/var/lib/watershed-stack-{zlib.crc32(bytes(settings.WATERSHED_HOME)):08x}")


def _reserve(folder: Path, held: ExitStack) -> None:
    try:
        folder.mkdir(mode=0o711, parents=True, exist_ok=True)
        fcntl.flock(held.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ConflictError(f"A stack is running in {folder}. Give another --folder.") from None
    except OSError as error:
        raise RefusedError(f"Cannot use {folder}: {error.strerror}. Give --folder.") from None
