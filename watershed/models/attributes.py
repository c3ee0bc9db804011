"""Attributes, accumulated up the tree when indexing."""

from django.db import models

from watershed.models.networks import Network
from watershed.models.sources import Source


class AttributeTable(models.Model):
    """A few attributes that are accumulated, and stored, side by side."""

    network = models.ForeignKey(Network, on_delete=models.CASCADE, related_name="attribute_tables")
    source = models.ForeignKey(
        Source,
        null=True,
        blank=True,
        on_delete=models.CASCADE,
        help_text="Empty for the attributes that came with the reaches.",
    )
    columns = models.JSONField()

    def __str__(self) -> str:
        return ", ".join(self.columns)


class Accumulation(models.Model):
    """One reach's statistics of one table's attributes, laid out as `indexing.statistics` says."""

    pk = models.CompositePrimaryKey("table", "key")
    table = models.ForeignKey(
        AttributeTable, on_delete=models.DO_NOTHING, db_constraint=False, db_index=False
    )
    key = models.BigIntegerField()
    statistics = models.BinaryField()

    def __str__(self) -> str:
        return f"table {self.table_id} at {self.key}"
