"""A job's uploads and its result, in the storage that the web servers and workers share."""

import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import UUID, uuid4

from django.core.files import File
from django.core.files.storage import default_storage as storage

from watershed.core.errors import BadFileError
from watershed.models import Job

ROOT = "jobs"
MAX_NAME_BYTES = 255
_COMPANIONS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qmd", ".shp.xml"),
    *(".tfw", ".aux.xml", ".ovr"),
)


def keep_uploads(job: Job, files: Sequence[File]) -> list[str]:
    """Store files side by side under their own names, by which a shapefile's parts are matched."""
    seen: Counter[str] = Counter()
    stored = []
    for file in files:
        name = _plain_name(file.name or "")
        seen[name.casefold()] += 1
        stored.append(storage.save(f"{ROOT}/{job.pk}/{seen[name.casefold()]}/{name}", file))
    return stored


def keep_result(job: Job, path: Path) -> str:
    with path.open("rb") as file:
        return storage.save(f"{ROOT}/{job.pk}/result-{uuid4().hex[:8]}/{path.name}", File(file))


@contextmanager
def local_uploads(job: Job) -> Iterator[list[Path]]:
    """Yield the uploads as paths on this machine, fetching them if the storage is elsewhere."""
    for name, shown in zip(job.uploads, job.file_names, strict=True):
        if not storage.exists(name):
            raise BadFileError(
                f"The worker cannot find the upload {shown}. Every web and worker host must see "
                "the same WATERSHED_UPLOADS.",
                code="upload_missing",
            )
    paths = [path for name in job.uploads if (path := _on_disk(name))]
    if len(paths) == len(job.uploads):
        yield paths
        return
    with TemporaryDirectory(prefix="watershed-job-") as folder:
        paths = [Path(folder, name) for name in job.uploads]
        for name, path in zip(job.uploads, paths, strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            with storage.open(name) as source, path.open("wb") as target:
                shutil.copyfileobj(source, target)
        yield paths


def main_files(paths: Sequence[Path]) -> list[Path]:
    """Leave out the files that only go with another, such as a shapefile's .dbf."""
    main = [path for path in paths if not path.name.lower().endswith(_COMPANIONS)]
    stems = {path.with_suffix("").as_posix().lower() for path in main}
    tables = [path for path in paths if path.suffix.lower() == ".dbf"]
    main += [path for path in tables if path.with_suffix("").as_posix().lower() not in stems]
    return main or list(paths[:1])


def only_file(paths: Sequence[Path]) -> Path:
    first, *others = main_files(paths)
    if others:
        raise BadFileError(
            f"{first.name} and {others[0].name} are two files; send one at a time.",
            code="several_files",
        )
    return first


def remove_files(job: UUID) -> None:
    folder = f"{ROOT}/{job}"
    for name in list(_stored_under(folder)):
        storage.delete(name)
    if path := _on_disk(folder):
        shutil.rmtree(path, ignore_errors=True)


def abandoned(before: datetime) -> Iterator[UUID]:
    """Yield the ids that have files, none newer than `before`, and no job."""
    known = {str(pk) for pk in Job.objects.values_list("pk", flat=True)}
    for folder in set(_listing(ROOT)[0]) - known:
        times = map(storage.get_modified_time, _stored_under(f"{ROOT}/{folder}"))
        with suppress(ValueError):  # Not a folder of ours.
            if max(times) < before:
                yield UUID(folder)


def _plain_name(given: str) -> str:
    name = given.replace("\\", "/").rpartition("/")[2]
    if not name.strip(". ") or not name.isprintable() or len(name.encode()) > MAX_NAME_BYTES:
        raise BadFileError(f"{given[:80]!r} cannot be a file's name. Rename the file.")
    return name


def _on_disk(name: str) -> Path | None:
    try:
        path = Path(storage.path(name))
    except NotImplementedError:
        return None
    return path if path.exists() else None


def _listing(folder: str) -> tuple[list[str], list[str]]:
    try:
        return storage.listdir(folder)
    except FileNotFoundError:
        return [], []


def _stored_under(folder: str) -> Iterator[str]:
    folders, names = _listing(folder)
    yield from (f"{folder}/{name}" for name in names)
    for inner in folders:
        yield from _stored_under(f"{folder}/{inner}")
