"""Networks, and the generations of their index."""

import uuid

from django.core.validators import RegexValidator
from django.db import models

FORMAT_VERSION = 1
"""The layout of the stored index (docs/storage.md). Raise it with any change to that layout."""

MAX_NAME_LENGTH = 64
validate_network_name = RegexValidator(
    rf"\A\w[\w.-]{{0,{MAX_NAME_LENGTH - 1}}}\Z",
    f"A network's name has 1 to {MAX_NAME_LENGTH} letters, digits, '_', '-' or '.', "
    "and does not start with '-' or '.'.",
)


def new_revision() -> str:
    return uuid.uuid4().hex


class LiveNetworkManager(models.Manager["Network"]):
    """A network whose first import is under way is not one yet."""

    def get_queryset(self) -> models.QuerySet["Network"]:
        return super().get_queryset().filter(generation__isnull=False)


class Network(models.Model):
    """A named set of basins. It answers only once it has a live generation."""

    name = models.CharField(
        max_length=MAX_NAME_LENGTH, unique=True, validators=[validate_network_name]
    )
    generation = models.OneToOneField(
        "Generation", null=True, blank=True, on_delete=models.SET_NULL, related_name="+"
    )
    revision = models.CharField(
        max_length=32,
        default=new_revision,
        help_text="Changes whenever any answer could, and never comes back.",
    )
    created = models.DateTimeField(auto_now_add=True)

    objects = models.Manager()
    live = LiveNetworkManager()

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def touch(self) -> None:
        """Outdate every cached answer. Call it in the transaction that makes the change."""
        self.revision = new_revision()
        self.save(update_fields=["revision"])


class Generation(models.Model):
    """One state of a network's index. It shares every unchanged river system with its parent."""

    class Status(models.TextChoices):
        BUILDING = "building"
        LIVE = "live"
        RETIRED = "retired"
        DISCARDED = "discarded"

    network = models.ForeignKey(Network, on_delete=models.CASCADE, related_name="generations")
    parent = models.ForeignKey(
        "self", null=True, blank=True, on_delete=models.SET_NULL, related_name="+"
    )
    status = models.CharField(max_length=10, choices=Status, default=Status.BUILDING)
    format_version = models.PositiveSmallIntegerField(default=FORMAT_VERSION)
    base = models.PositiveSmallIntegerField(default=2)
    rebuild_all = models.BooleanField(default=False, help_text="Reuses nothing of its parent.")
    sources: models.ManyToManyField = models.ManyToManyField("Source", related_name="generations")
    attribute_tables: models.ManyToManyField = models.ManyToManyField(
        "AttributeTable", related_name="generations"
    )
    attributes = models.JSONField(
        default=list, help_text="[name, table, column, the table's width] for each attribute."
    )
    summary = models.JSONField(default=dict, help_text="Counts, bounds and products.")
    warnings = models.JSONField(default=list)
    created = models.DateTimeField(auto_now_add=True)
    published = models.DateTimeField(null=True, blank=True)
    retired = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"{self.network}, generation {self.pk}"
