"""The work of a build under way, kept in the database so that any worker can take any of it."""

from django.db import models

from watershed.models.networks import Generation


class BuildStep(models.Model):
    """Work that one process does and commits whole. It may start once all earlier stages end."""

    generation = models.ForeignKey(Generation, on_delete=models.CASCADE, related_name="steps")
    stage = models.PositiveSmallIntegerField()
    kind = models.CharField(max_length=16)
    arguments = models.JSONField(default=dict)
    weight = models.IntegerField(default=1, help_text="Its share of the build, for progress.")
    done = models.BooleanField(default=False)
    warnings = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"{self.kind} step {self.pk}"


class Scratch(models.Model):
    """An Arrow table that one step leaves for a later one."""

    generation = models.ForeignKey(Generation, on_delete=models.CASCADE, db_index=False)
    name = models.CharField(max_length=64)
    data = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["generation", "name"], name="one_scratch")]

    def __str__(self) -> str:
        return self.name
