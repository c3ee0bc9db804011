"""Import a watched folder again once its files have changed, and have stopped changing."""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from watershed.core.errors import BadFileError, ConflictError, RefusedError
from watershed.core.messages import from_record, spell
from watershed.jobs.control import submit
from watershed.jobs.options import as_field
from watershed.models import Job, WatchedFolder

# What a program leaves beside a file that it has merely opened.
_BYPRODUCTS = (".lock", ".aux.xml", "-shm", "thumbs.db")
_CHANGED = "folder_changed"


class FolderState(NamedTuple):
    fingerprint: str
    last_change: float


def folder_state(folder: Path) -> FolderState:
    """Sum up the names, sizes and times of a folder's files, reading none of them."""
    entries: list[tuple[str, int, int]] = []
    # The inode's time, because a copy can keep a file's old modification time.
    last_change = 0.0
    try:
        for parent, folders, names in os.walk(folder, onerror=_reraise):
            folders[:] = [name for name in folders if not name.startswith(".")]
            last_change = max(last_change, Path(parent).stat().st_ctime)
            for name in names:
                if not (name.startswith((".", "~$")) or name.lower().endswith(_BYPRODUCTS)):
                    path = Path(parent, name)
                    status = path.stat()
                    entries.append((str(path), status.st_size, status.st_mtime_ns))
                    last_change = max(last_change, status.st_ctime)
    except OSError as error:
        raise BadFileError(f"{error.filename!r} cannot be read: {error.strerror}.") from None
    if not entries:
        raise BadFileError(f"{folder} holds no file.")
    return FolderState(_digest(sorted(entries)), last_change)


@contextmanager
def unchanging(folder: Path, since: datetime) -> Iterator[None]:
    """Refuse to read a folder that has changed since it was found settled, or changes meanwhile."""
    changed = ConflictError(
        f"The files in {folder} are changing. They will be read once they have settled.",
        code=_CHANGED,
    )
    before = folder_state(folder)
    if before.last_change > since.timestamp():
        raise changed
    try:
        yield
    except RefusedError as error:
        raise (
            error if folder_state(folder).fingerprint == before.fingerprint else changed
        ) from None
    if folder_state(folder).fingerprint != before.fingerprint:
        raise changed


def import_watched_folders() -> None:
    for number in WatchedFolder.objects.filter(enabled=True).values_list("pk", flat=True):
        check_folder(number)


@transaction.atomic
def check_folder(number: int) -> None:
    """Submit an import if one is due, and note what was found."""
    watched = WatchedFolder.objects.select_for_update().filter(pk=number).first()
    if watched is not None:
        try:
            watched.state = _import_if_due(watched)
        except RefusedError as error:
            watched.state = spell(error.detail, as_field)
        watched.checked = timezone.now()
        watched.save()


def _import_if_due(watched: WatchedFolder) -> str:
    job = watched.last_job
    if job and job.status in Job.UNFINISHED:
        return "Being imported."
    found = folder_state(Path(watched.path))
    fingerprint = _digest((found.fingerprint, watched.network, sorted(watched.options.items())))
    error = job.error if job else None
    if fingerprint == watched.fingerprint and not (error and error["code"] == _CHANGED):
        cause = error and spell(from_record("detail", error), as_field)
        return f"Unchanged since its import failed: {cause}" if cause else "Unchanged."
    if time.time() - found.last_change < watched.quiet_seconds:
        return "Changed; waiting for the files to settle."
    options = {"replace": not watched.options.get("append"), **watched.options}
    watched.last_job = submit(
        Job.Kind.IMPORT, watched.network, options=options, by="watched folder", folder=watched.path
    )
    watched.fingerprint = fingerprint
    return "Being imported."


def _digest(value: object) -> str:
    return hashlib.blake2b(repr(value).encode(), digest_size=16).hexdigest()


def _reraise(error: OSError) -> None:
    raise error
