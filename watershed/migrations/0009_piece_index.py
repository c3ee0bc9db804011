"""Give the pieces a spatial index, for lookups through `LevelCatchment.live`."""

import django.contrib.gis.db.models.fields
import django.db.models.functions.datetime
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

TABLE = "watershed_levelcatchment"
POSTGRES = [f"CREATE INDEX IF NOT EXISTS {TABLE}_geometry_gist ON {TABLE} USING GIST (geometry)"]
SPATIALITE = [
    f"DROP TABLE IF EXISTS idx_{TABLE}_geometry",
    f"SELECT CreateSpatialIndex('{TABLE}', 'geometry')",
    # That also brings back the triggers that note the time of each change.
    *(f"DROP TRIGGER IF EXISTS tm{event}_{TABLE}_geometry" for event in "iud"),
    # Unless told, SQLite takes a network for ten reaches, and walks it rather than use an R-tree.
    "ANALYZE sqlite_master",
    "DELETE FROM sqlite_stat1 WHERE idx = 'reach_by_id'",
    "INSERT INTO sqlite_stat1 VALUES ('watershed_reach', 'reach_by_id', '1048576 1048576 1')",
    "ANALYZE sqlite_master",
]


def index_pieces(apps: object, schema_editor: BaseDatabaseSchemaEditor) -> None:
    for statement in POSTGRES if schema_editor.connection.vendor == "postgresql" else SPATIALITE:
        schema_editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("watershed", "0008_grids")]
    operations = [
        # Left to itself, Django would copy the whole table on SpatiaLite.
        migrations.SeparateDatabaseAndState(
            database_operations=[migrations.RunPython(index_pieces, migrations.RunPython.noop)],
            state_operations=[
                migrations.AlterField(
                    model_name="levelcatchment",
                    name="geometry",
                    field=django.contrib.gis.db.models.fields.MultiPolygonField(
                        blank=True, null=True, srid=4326
                    ),
                ),
                migrations.AlterField(
                    model_name="task",
                    name="heard",
                    field=models.DateTimeField(
                        db_default=django.db.models.functions.datetime.Now(),
                        help_text="Or when it was sent, while it waits.",
                        verbose_name="last heartbeat",
                    ),
                ),
                migrations.AlterField(
                    model_name="task",
                    name="trouble",
                    field=models.TextField(blank=True, verbose_name="last error"),
                ),
            ],
        )
    ]
