"""Flow-direction grids, kept in blocks so that a split reads only what is near its point."""

from django.db import models

from watershed.models.sources import Source


class Grid(models.Model):
    """A north-up grid. It is part of every generation that has its source."""

    source = models.OneToOneField(Source, on_delete=models.CASCADE, related_name="grid")
    derived = models.BooleanField(help_text="Its source's reaches and catchments came from it.")
    crs = models.TextField()
    west = models.FloatField()
    north = models.FloatField()
    cell_width = models.FloatField()
    cell_height = models.FloatField()
    rows = models.IntegerField()
    columns = models.IntegerField()
    block_size = models.IntegerField()

    def __str__(self) -> str:
        return f"grid of {self.source}"


class GridBlock(models.Model):
    """A square of cells, a byte each, compressed with zlib. Blocks with no data are left out."""

    grid = models.ForeignKey(Grid, on_delete=models.CASCADE, db_index=False, related_name="blocks")
    number = models.IntegerField(help_text="Counted row by row from the north-west.")
    flow = models.BinaryField(help_text="The direction (indexing.grids.flow), plus 16 on a stream.")
    upstream = models.BinaryField(help_text="8 × log2 of the number of cells upstream.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["grid", "number"], name="one_grid_block")]

    def __str__(self) -> str:
        return f"block {self.number} of grid {self.grid_id}"
