import subprocess
import sys

import pytest
from django.contrib.gis.geos import Point
from django.db import connection


@pytest.mark.postgis
@pytest.mark.django_db
def test_the_database_is_spatial():
    with connection.cursor() as cursor:
        cursor.execute("SELECT ST_Area(ST_GeomFromText('POLYGON((0 0,2 0,2 3,0 3,0 0))'))")
        assert cursor.fetchone() == (6,)


def test_wheels_imported_after_spatialite_keep_their_own_libraries(fresh_env):
    versions = (
        "import pyproj, shapely, pyogrio;"
        "print(pyproj.proj_version_str, shapely.geos_version, pyogrio.__gdal_geos_version__,"
        " pyproj.Transformer.from_crs(4326, 5070).transform(36, -79))"
    )
    connect = (
        "import django; django.setup(); from django.db import connection;"
        "connection.cursor().execute('SELECT spatialite_version()');"
    )
    alone, after = (
        subprocess.check_output([sys.executable, "-c", code], env=fresh_env)
        for code in (versions, connect + versions)
    )
    assert after == alone


def test_geodjango_reprojects_with_the_wheels_gdal():
    point = Point(180, 0, srid=4326).transform(3857, clone=True)
    assert point.x == pytest.approx(20037508.34)
