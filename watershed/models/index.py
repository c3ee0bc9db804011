"""The index. Its rows are written in bulk, never change once live, and go by ranges of keys."""

from typing import Any

from django.contrib.gis.db import models

from watershed.core.keys import LABEL_BITS, LABEL_MASK
from watershed.models.fields import KeyField
from watershed.models.managers import IndexQuerySet, LiveManager, part_of
from watershed.models.networks import Generation, Network

# Constraints and an index on every link would double the cost of a load and guard nothing: a river
# system's rows come and go together.
_LOOSE: dict[str, Any] = {
    "on_delete": models.DO_NOTHING,
    "db_constraint": False,
    "db_index": False,
    "related_name": "+",
}


class RiverSystem(models.Model):
    """Basins joined by minor links; most often one basin. The unit that is labelled and rebuilt.

    It is part of generation g when `born <= g < retired`.
    """

    network = models.ForeignKey(Network, on_delete=models.CASCADE, related_name="systems")
    built_by = models.BigIntegerField(db_index=True)
    born = models.BigIntegerField(null=True, blank=True)
    retired = models.BigIntegerField(null=True, blank=True)
    fingerprint = models.CharField(max_length=32, help_text="A hash of all it was built from.")
    wraps = models.BooleanField(
        default=False, help_text="Crosses the antimeridian: its pieces' longitudes run 0 to 360."
    )
    reach_count = models.IntegerField()

    def __str__(self) -> str:
        return f"river system {self.pk}"

    @property
    def keys(self) -> tuple[int, int]:
        return self.pk << LABEL_BITS, self.pk << LABEL_BITS | LABEL_MASK


def live_in(generation: Generation | int, path: str = "system__") -> models.Q:
    """Select the rows whose river system, reached by `path`, is part of a generation."""
    number = generation if isinstance(generation, int) else generation.pk
    built = Generation.objects.filter(pk=number).values("network")
    return models.Q(**{f"{path}network__in": built}) & part_of(number, path)


class Basin(models.Model):
    """The tree of reaches above one outlet, whose key it shares."""

    key = KeyField(primary_key=True)
    system = models.ForeignKey(RiverSystem, **_LOOSE)
    outlet_id = models.TextField()
    reach_count = models.IntegerField()
    deepest = models.IntegerField()
    area_km2 = models.FloatField()

    def __str__(self) -> str:
        return f"basin of {self.outlet_id}"


class Reach(models.Model):
    """A stretch of river. The keys from its own to `last` are all that its main paths drain."""

    key = KeyField(primary_key=True)
    network = models.ForeignKey(Network, **_LOOSE)
    system = models.ForeignKey(RiverSystem, **_LOOSE)
    basin = models.ForeignKey(Basin, **_LOOSE)
    last = models.BigIntegerField()
    downstream = models.ForeignKey("self", null=True, blank=True, **_LOOSE)
    stem_last = models.BigIntegerField(help_text="The keys up to this are its main stem upstream.")
    depth = models.IntegerField()
    deepest = models.IntegerField(help_text="The greatest depth upstream.")
    piece_count = models.IntegerField(help_text="How many pieces tile its main-path watershed.")
    suspect = models.BooleanField(
        default=False, help_text="A catchment upstream defied repair, so its outline is checked."
    )
    fraction = models.FloatField(help_text="The share of its flow that takes the main path.")
    catchment_km2 = models.FloatField(help_text="0 if it has no catchment.")
    main_km2 = models.FloatField(help_text="The area upstream by main paths.")
    upstream_km2 = models.FloatField(help_text="The area upstream by all paths.")
    apportioned_km2 = models.FloatField()
    length_km = models.FloatField(null=True, blank=True)
    path_km = models.FloatField(
        null=True, blank=True, help_text="From its lower end to the outlet, by main paths."
    )
    from_measure = models.FloatField(null=True, blank=True)
    to_measure = models.FloatField(null=True, blank=True)
    reach_id = models.TextField()
    name = models.TextField(blank=True)
    reach_code = models.TextField(blank=True)
    side_roots = models.BinaryField(
        null=True, help_text="The subtrees that feed it by minor links (watershed.subtrees)."
    )
    flowline = models.GeometryField(null=True, blank=True)
    catchment = models.MultiPolygonField(null=True, blank=True)

    objects = IndexQuerySet.as_manager()
    live = LiveManager()

    class Meta:
        verbose_name_plural = "reaches"
        indexes = [models.Index(fields=["network", "reach_id"], name="reach_by_id")]

    def __str__(self) -> str:
        return self.reach_id

    @property
    def d(self) -> int:
        """The paper's discovery label, from 1 at the basin's outlet."""
        return self.key - self.basin_id + 1

    @property
    def f(self) -> int:
        """The highest `d` upstream."""
        return self.last - self.basin_id + 1


class MinorLink(models.Model):
    """A branch at a split other than the main path. Both ends are in one river system."""

    source = models.ForeignKey(Reach, **{**_LOOSE, "db_index": True})
    target = models.ForeignKey(Reach, **{**_LOOSE, "db_index": True})
    fraction = models.FloatField()

    def __str__(self) -> str:
        return f"{self.source_id} > {self.target_id}"


class LevelCatchment(models.Model):
    """A reach's piece: the union of the catchments above it and less than one span deeper."""

    reach = models.OneToOneField(Reach, primary_key=True, db_column="key", **_LOOSE)
    depth = models.IntegerField()
    level = models.SmallIntegerField(
        null=True, blank=True, help_text="Empty for an outlet's piece, which is the whole basin."
    )
    lowest = models.IntegerField(help_text="The lowest label beyond its outline; 0 is outside.")
    highest = models.IntegerField()
    vertices = models.IntegerField()
    arcs = models.BinaryField(null=True)
    geometry = models.MultiPolygonField(null=True, blank=True)

    objects = IndexQuerySet.as_manager()
    live = LiveManager()

    class Meta:
        indexes = [
            models.Index(fields=["depth", "reach", "lowest", "highest"], name="piece_by_depth")
        ]

    def __str__(self) -> str:
        return f"piece {self.pk}"
