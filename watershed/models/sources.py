"""What users loaded, normalised but unrepaired, so that any index can be built again."""

from django.db import models

from watershed.models.fields import KeyField
from watershed.models.networks import Network

SHAPE_BITS = 32


class Source(models.Model):
    """The contents of one load. Later sources override earlier ones, reach by reach."""

    class Kind(models.TextChoices):
        NETWORK = "network"
        ATTRIBUTES = "attributes"
        GRID = "grid"
        # Attributes read from a raster; their name is the source's `product`.
        RASTER = "raster"
        CLASSES = "classes"

    RASTER_KINDS = (Kind.RASTER, Kind.CLASSES)
    VALUE_KINDS = (Kind.ATTRIBUTES, *RASTER_KINDS)

    network = models.ForeignKey(Network, on_delete=models.CASCADE, related_name="sources")
    kind = models.CharField(max_length=10, choices=Kind)
    product = models.CharField(max_length=64, blank=True)
    files = models.JSONField(default=list)
    created = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return ", ".join(self.files) or f"source {self.pk}"

    @property
    def shape_keys(self) -> tuple[int, int]:
        return self.pk << SHAPE_BITS, ((self.pk + 1) << SHAPE_BITS) - 1


class SourcePart(models.Model):
    """Some rows of one of a source's tables, as Parquet."""

    source = models.ForeignKey(Source, on_delete=models.CASCADE, related_name="parts")
    table = models.CharField(max_length=16)
    data = models.BinaryField()

    def __str__(self) -> str:
        return f"{self.table} of source {self.source_id}"


class SourceShape(models.Model):
    """One catchment or flowline in its file's CRS: a row each, as a build reads them by basin."""

    key = KeyField(primary_key=True)
    wkb = models.BinaryField()

    def __str__(self) -> str:
        return f"shape {self.key}"
