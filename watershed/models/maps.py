"""What the map draws and searches. Like the index, these rows come and go with their system."""

from django.db import models

from watershed.models.index import _LOOSE, Reach, RiverSystem
from watershed.models.networks import Network


class TileBlock(models.Model):
    """One layer of a river system, in one cell, for a range of zooms (formats.tiles.blocks)."""

    network = models.ForeignKey(Network, **_LOOSE)
    system = models.ForeignKey(RiverSystem, **{**_LOOSE, "db_index": True})
    cell = models.BigIntegerField()
    layer = models.SmallIntegerField()
    first_zoom = models.SmallIntegerField()
    last_zoom = models.SmallIntegerField()
    features = models.BinaryField()
    paths = models.BinaryField()
    points = models.BinaryField()
    properties = models.BinaryField()

    class Meta:
        indexes = [models.Index(fields=["network", "cell", "last_zoom"], name="block_by_cell")]

    def __str__(self) -> str:
        return f"tile block {self.pk}"


class RiverName(models.Model):
    """The lowest reach of a named river, so that a search need not read every reach."""

    reach = models.OneToOneField(Reach, primary_key=True, db_column="key", **_LOOSE)
    network = models.ForeignKey(Network, **{**_LOOSE, "db_index": True})
    system = models.ForeignKey(RiverSystem, **_LOOSE)
    folded = models.TextField(help_text="The name in lower case, without accents.")
    upstream_km2 = models.FloatField()

    def __str__(self) -> str:
        return self.folded
