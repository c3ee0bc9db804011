"""Work that runs in the background, and the folders that are watched for it."""

import uuid
from pathlib import Path

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Now
from django.utils import timezone

from watershed.core.errors import RefusedError
from watershed.core.messages import spell
from watershed.core.options import check_given
from watershed.formats.options import LOAD_OPTIONS
from watershed.models.networks import MAX_NAME_LENGTH, validate_network_name


class Job(models.Model):
    """What was asked, and how it went. Only `watershed.jobs` changes these rows."""

    class Kind(models.TextChoices):
        IMPORT = "import"
        REINDEX = "reindex", "Re-index"
        ATTRIBUTES = "attributes"
        SITES = "sites"
        GRID = "grid"
        DELETE = "delete"
        BATCH = "batch"
        VERIFY = "verify"
        CLEAR = "clear"

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        SUCCEEDED = "succeeded"
        FAILED = "failed"
        CANCELLED = "cancelled"

    UNFINISHED = (Status.QUEUED, Status.RUNNING)

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    kind = models.CharField(max_length=16, choices=Kind)
    # A name, not a key: a job may make its network or delete it.
    network = models.CharField(max_length=MAX_NAME_LENGTH, blank=True, db_index=True)
    exclusive = models.BooleanField(help_text="It changes the network, so it waits its turn.")
    options = models.JSONField(default=dict, blank=True)
    uploads = models.JSONField(default=list, blank=True, help_text="Names in the storage.")
    folder = models.TextField(blank=True, help_text="A folder on the server, read instead.")
    submitted_by = models.CharField(max_length=200, blank=True)

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED, db_index=True)
    stage = models.CharField(max_length=100, blank=True)
    progress = models.FloatField(default=0, help_text="From 0 to 1.")
    cancelling = models.BooleanField(default=False, help_text="Asked to stop; has not yet.")
    generation = models.BigIntegerField(null=True, blank=True, help_text="The one it builds.")
    report = models.JSONField(null=True, blank=True)
    error = models.JSONField(null=True, blank=True)
    result = models.TextField(blank=True, help_text="The file it made, in the storage.")
    files_cleared = models.BooleanField(default=False)

    created = models.DateTimeField(auto_now_add=True, db_index=True)
    queued = models.DateTimeField(default=timezone.now)
    started = models.DateTimeField(null=True, blank=True)
    finished = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-created"]
        constraints = [
            models.UniqueConstraint(
                fields=["network"],
                condition=models.Q(status="running", exclusive=True),
                name="one_change_at_a_time",
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.network}".strip()

    @property
    def file_names(self) -> list[str]:
        return [name.rpartition("/")[2] for name in self.uploads]

    @property
    def result_name(self) -> str:
        return self.result.rpartition("/")[2]

    @property
    def can_cancel(self) -> bool:
        return self.status in self.UNFINISHED and not self.cancelling

    @property
    def can_retry(self) -> bool:
        stopped = self.status in (self.Status.FAILED, self.Status.CANCELLED)
        return stopped and not (self.uploads and self.files_cleared)


class Task(models.Model):
    """A part of a job that is still to do. The broker carries its id; done, the row is deleted."""

    class Kind(models.TextChoices):
        START = "start"
        STEP = "step"
        PUBLISH = "publish"
        TIDY = "tidy"

    job = models.ForeignKey(Job, on_delete=models.CASCADE, related_name="tasks")
    kind = models.CharField(max_length=10, choices=Kind)
    step = models.BigIntegerField(null=True, blank=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    worker = models.CharField(max_length=300, blank=True, help_text="Empty while it waits.")
    heard = models.DateTimeField(
        "last heartbeat", db_default=Now(), help_text="Or when it was sent, while it waits."
    )
    trouble = models.TextField("last error", blank=True)

    def __str__(self) -> str:
        return f"{self.kind} task {self.pk}"


def validate_absolute(path: str) -> None:
    if not Path(path).is_absolute():
        raise ValidationError("Give the folder's full path, as the workers see it.")


class WatchedFolder(models.Model):
    """A folder whose files replace a network whenever they have changed."""

    network = models.CharField(
        max_length=MAX_NAME_LENGTH, unique=True, validators=[validate_network_name]
    )
    path = models.CharField(
        max_length=1000, validators=[validate_absolute], help_text="Every worker must see it."
    )
    options = models.JSONField(
        default=dict, blank=True, help_text='Those of an import, such as {"crs": "EPSG:5070"}.'
    )
    quiet_seconds = models.PositiveIntegerField(
        default=60, help_text="How long the files must have stayed as they are."
    )
    enabled = models.BooleanField(default=True)

    fingerprint = models.CharField(max_length=32, blank=True, editable=False)
    checked = models.DateTimeField(null=True, blank=True, editable=False)
    state = models.TextField(blank=True, editable=False, help_text="What the last check found.")
    last_job = models.ForeignKey(
        Job, null=True, blank=True, editable=False, on_delete=models.SET_NULL, related_name="+"
    )

    def __str__(self) -> str:
        return f"{self.path} as {self.network}"

    def clean(self) -> None:
        try:
            check_given(LOAD_OPTIONS, {} if self.options is None else self.options)
        except RefusedError as error:
            raise ValidationError({"options": spell(error.detail, str)}) from None
        self.options = self.options or {}
