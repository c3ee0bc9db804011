"""What the first release stored opens today, and a program written for it gets the same answers."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import shapely

from tests.support.networks import km, lonlat, random_sample
from tests.support.servers import postgis_server

HERE = Path(__file__).parent
RELEASE = "9a78b64"
FIND_BY_PLACE = """
from django.contrib.gis.geos import Point
from watershed.models import LevelCatchment, Reach
point = Point({lon}, {lat}, srid=4326)
print(Reach.live.get(catchment__contains=point).reach_id)
print(*(piece.reach for piece in LevelCatchment.live.filter(geometry__contains=point)))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip("This checkout has no history.")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


@pytest.mark.stack
@pytest.mark.parametrize("database", ["spatialite", "postgis"])
def test_a_released_database_gives_the_same_answers(database, release, tmp_path):
    sample = random_sample(1, 60, splits=0.2, holes=0)
    sample.write(tmp_path / "net.gpkg")
    (tmp_path / "people.csv").write_text("id,people\n" + "".join(f"{i},{i}\n" for i in sample.ids))
    (tmp_path / "gauges.csv").write_text("id,reach_id\nG1,1\nG7,7\nG20,20\nG33,33\n")
    lon, lat = lonlat(2.4, 2.7)
    outlet = max(sample.ids, key=lambda reach_id: len(sample.upstream(reach_id)))
    place = {"lon": lon, "lat": lat, "outlet": outlet}
    (tmp_path / "place.json").write_text(json.dumps(place))
    env = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
    env |= {"WATERSHED_HOME": str(tmp_path / "home"), "WATERSHED_CACHE": "off"}

    def python(*arguments, **more):
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=env | more)

    with ExitStack() as servers:
        if database == "postgis":
            env["DATABASE_URL"] = servers.enter_context(postgis_server()).url()
        old = {"PYTHONPATH": os.pathsep.join([str(release), env["PYTHONPATH"]])}
        assert bytes(release) in python("-c", "import watershed; print(watershed)", **old)
        before = json.loads(python(HERE / "program.py", "fill", tmp_path, **old))
        after = json.loads(python(HERE / "program.py", "ask", tmp_path))
        found = python("-m", "watershed", "shell", "-v0", "-c", FIND_BY_PLACE.format(**place))

    assert after == before
    assert before["job"]["error"]["code"] == "unknown_columns"
    assert sum(answer[0] == 200 for answer in before.values() if isinstance(answer, list)) == 39
    reach_id, *pieces = found.decode().split()
    assert sample.catchments[reach_id].contains(shapely.Point(km(2.4, 2.7)))
    assert reach_id in pieces and all(reach_id in sample.upstream(piece) for piece in pieces)
