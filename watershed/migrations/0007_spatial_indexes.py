"""Switch on the R-trees of SpatiaLite, which Django leaves off when it remakes a table."""

from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def index_reaches(apps: object, schema_editor: BaseDatabaseSchemaEditor) -> None:
    if schema_editor.connection.vendor != "sqlite":
        return
    columns = ("catchment", "flowline")
    for column in columns:
        schema_editor.execute(f"DROP TABLE IF EXISTS idx_watershed_reach_{column}")
        schema_editor.execute("SELECT CreateSpatialIndex(%s, %s)", ["watershed_reach", column])
    # That also brings back the triggers that note the time of each change.
    for column in columns:
        for event in "iud":
            schema_editor.execute(f"DROP TRIGGER IF EXISTS tm{event}_watershed_reach_{column}")


class Migration(migrations.Migration):
    dependencies = [("watershed", "0006_schedules")]
    operations = [migrations.RunPython(index_reaches, migrations.RunPython.noop)]
