"""Unpacks zip, tar and gzip files into a scratch folder, within a limit."""

import gzip
import lzma
import os
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from watershed.core.errors import BadFileError, RefusedError, TooLargeError

LIMIT_SETTING = "WATERSHED_MAX_UNPACKED_MB"
DEFAULT_LIMIT_MB = 65_536
MAX_ENTRIES = 100_000


class Unpacker:
    """One limit covers all the archives of a load, nested ones included."""

    def __init__(self) -> None:
        setting = os.environ.get(LIMIT_SETTING) or str(DEFAULT_LIMIT_MB)
        if not setting.strip().isdecimal():
            raise RefusedError(f"{LIMIT_SETTING} must be a whole number, not {setting!r}.")
        self._limit_mb = int(setting)
        self._bytes = self._entries = 0

    def unpack(self, path: Path, source: str, folder: Path) -> None:
        with _refusing(source):
            with path.open("rb") as file:
                is_zip = file.read(2) == b"PK"
            if is_zip:
                self._unzip(path, source, folder)
            elif tarfile.is_tarfile(path):
                self._untar(path, source, folder)
            else:
                name = PurePosixPath(source)
                inner = name.stem if name.suffix.lower() == ".gz" else name.name
                with gzip.open(path) as packed, (folder / inner).open("wb") as target:
                    while block := packed.read(1 << 20):
                        self._spend(len(block), source, entries=0)
                        target.write(block)

    def is_workbook(self, path: Path, source: str) -> bool:
        """Tell a workbook from other zips. It is unpacked in memory, so it counts too."""
        with _refusing(source), zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
            if not ({"xl/workbook.xml", "xl/workbook.bin"} & names) and not (
                {"content.xml", "mimetype"} <= names
            ):
                return False
            self._spend(sum(entry.file_size for entry in archive.infolist()), source)
            return True

    def _unzip(self, path: Path, source: str, folder: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            # zipfile yields no more than an entry's stated size, so the sum can be trusted.
            self._spend(sum(entry.file_size for entry in entries), source, len(entries))
            targets = [
                _target(folder, entry.filename, stat.S_ISLNK(entry.external_attr >> 16), source)
                for entry in entries
            ]
            for entry, target in zip(entries, targets, strict=True):
                if entry.flag_bits & 1:
                    raise BadFileError(f"{source} needs a password. Unpack it first.")
                if not entry.filename.endswith(("/", "\\")):
                    with archive.open(entry) as packed:
                        _write(packed, target)

    def _untar(self, path: Path, source: str, folder: Path) -> None:
        with tarfile.open(path) as archive:
            for entry in archive:
                self._spend(entry.size, source)
                target = _target(folder, entry.name, not (entry.isfile() or entry.isdir()), source)
                if packed := archive.extractfile(entry):
                    _write(packed, target)

    def _spend(self, size: int, source: str, entries: int = 1) -> None:
        self._bytes += size
        self._entries += entries
        if self._bytes > self._limit_mb << 20:
            raise TooLargeError(
                f"{source} unpacks to more than {self._limit_mb} MB. "
                f"Unpack it yourself, or raise {LIMIT_SETTING}."
            )
        if self._entries > MAX_ENTRIES:
            raise TooLargeError(f"{source} holds more than {MAX_ENTRIES} files.")


def _target(folder: Path, name: str, is_link: bool, source: str) -> Path:
    inner = PurePosixPath(name.replace("\\", "/"))
    if is_link or inner.is_absolute() or ".." in inner.parts or name[1:3] in (":/", ":\\"):
        raise BadFileError(
            f"{source} has an entry, {name[:80]!r}, that is a link or lies outside the archive. "
            "Pack the files themselves again.",
            code="unsafe_file",
        )
    return folder / inner


def _write(packed: IO[bytes], target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as file:
        while block := packed.read(1 << 20):
            file.write(block)


@contextmanager
def _refusing(source: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        raise BadFileError(f"{source} uses a rare kind of compression. Unpack it first.") from None
    except FileExistsError:
        raise BadFileError(f"{source} holds two files of one name. Pack it again.") from None
    except (
        zipfile.BadZipFile,
        tarfile.TarError,
        gzip.BadGzipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        ValueError,
    ):
        raise BadFileError(
            f"{source} is a damaged or cut-short archive. Download or pack it again."
        ) from None
    except OSError as error:
        raise BadFileError(f"{source} cannot be unpacked: {error.strerror or error}.") from None
