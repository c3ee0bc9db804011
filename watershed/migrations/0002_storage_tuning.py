"""Drop work that the databases would do for each row and that nothing here gains from."""

from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# Coordinates hardly compress, and unpacking them would cost more than stitching them does.
POSTGRES = [
    "ALTER TABLE watershed_levelcatchment ALTER geometry SET STORAGE EXTERNAL,"
    " ALTER arcs SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160)",
    "ALTER TABLE watershed_reach ALTER catchment SET STORAGE EXTERNAL,"
    " ALTER flowline SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160)",
    "ALTER TABLE watershed_sourceshape ALTER wkb SET STORAGE EXTERNAL,"
    " SET (toast_tuple_target = 8160)",
    "ALTER TABLE watershed_sourcepart ALTER data SET STORAGE EXTERNAL",
    "ALTER TABLE watershed_scratch ALTER data SET STORAGE EXTERNAL",
]
# SpatiaLite's triggers that note the time of each table's latest change.
SPATIALITE = [
    f"DROP TRIGGER IF EXISTS tm{event}_watershed_{column}"
    for event in "iud"
    for column in ("reach_catchment", "reach_flowline", "levelcatchment_geometry")
]


def tune(apps: object, schema_editor: BaseDatabaseSchemaEditor) -> None:
    for statement in POSTGRES if schema_editor.connection.vendor == "postgresql" else SPATIALITE:
        schema_editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("watershed", "0001_initial")]
    operations = [migrations.RunPython(tune, migrations.RunPython.noop)]
