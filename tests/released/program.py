"""A user's program, written against the first release, by its import paths.

`program.py fill FOLDER` loads the files there and prints every answer; `program.py ask FOLDER`
upgrades the database and prints them again.
"""

import hashlib
import io
import json
import sys
from pathlib import Path

import django
from django.core.files import File
from django.core.management import call_command
from django.test import Client

ROUTES = """
/ reaches/7/ reaches/7/pieces/ search/?q=7 search/?q=G tiles/ tiles/0/0/0.mvt sites/
reaches/{outlet}/watershed/ reaches/{outlet}/watershed/?paths=main&fill_holes=1&simplify=300
reaches/{outlet}/watershed/?format=csv reaches/{outlet}/totals/?paths=apportioned
reaches/{outlet}/totals/?stop_at=7&attribute=people&format=csv watershed/?reach=7&reach=20
watershed/?lon={lon}&lat={lat} totals/?lon={lon}&lat={lat}&area_km2=3&radius=2000
locate/?lon={lon}&lat={lat} locate/?lon=0&lat=0 reaches/7/navigation/dd/
reaches/{outlet}/navigation/UT/?limit=5&offset=3&distance_km=9 reaches/7/way/?to={outlet}
reaches/{outlet}/sites/?limit=2 sites/gauges/?offset=1&limit=2 sites/gauges/?search=7
sites/gauges/G7/ sites/gauges/G7/watershed/ sites/gauges/G7/totals/ connectivity/?barriers=gauges
"""
REFUSED = """
reaches/0/ reaches/7/totals/?attribute=x reaches/7/watershed/?format=x reaches/7/watershed/?path=all
reaches/7/watershed/?split=1 watershed/?lon=1 watershed/?lon=1&lat=x
watershed/?lon=1&lat=1&radius=-1
watershed/?lon=1&lat=1&crs=x reaches/7/navigation/XX/ reaches/7/navigation/UT/?distance_km=-1
reaches/7/sites/?mode=x reaches/7/way/ sites/gauges/?limit=0 connectivity/ search/ tiles/0/1/0.mvt
connectivity/?barriers=gauges&passability=2 reaches/7/totals/?paths=all&paths=main
"""
NLDI = """
/ comid/7 comid?limit=3&offset=2 gauges gauges/G7/basin gauges/G7/navigation
gauges/G7/navigation/UM comid/7/navigation/DM/flowlines comid/7/navigation/DD/gauges?distance=
gauges/G7/navigation/UT/flowlines?trimStart=true hydrolocation?coords=POINT({lon}%20{lat})
"""
COMMANDS = """
stats net --json
verify net --all --json
delineate net --all
totals net --site gauges G7 G20 --json
totals net --reach 7 20 --merge
navigate net --reach 7 --mode DD
connectivity net --barriers gauges
"""


def command(*arguments):
    out = io.StringIO()
    call_command(*arguments, stdout=out, stderr=io.StringIO())
    return out.getvalue()


def fill(folder):
    from watershed.attribute_tables import load_attributes
    from watershed.importers.dataset import ReadOptions
    from watershed.sites.loading import load_sites

    from watershed import loading
    from watershed.jobs import control, execution
    from watershed.models import Task

    loading.load("net", [folder / "net.gpkg"], ReadOptions(fraction_field="fraction"))
    load_attributes("net", folder / "people.csv")
    load_sites("net", "gauges", folder / "gauges.csv")
    loading.reindex("net", base=3)
    with (folder / "people.csv").open("rb") as file:
        control.submit("import", "unreadable", [File(file)])
    while task := Task.objects.first():
        execution.run(task.pk)


def answers(place):
    from watershed.models import Job

    client = Client(headers={"Host": "localhost"})

    def ask(start, route):
        response = client.get(start + route.format(**place).lstrip("/"))
        shown = [response.status_code, response["Content-Type"], response.get("Link")]
        if response.status_code != 200:
            return [*shown, response.json()["code"]]
        return [*shown, hashlib.sha256(response.getvalue()).hexdigest()]

    job = Job.objects.get().pk
    return {
        **{route: ask("/api/v1/networks/net/", route) for route in (ROUTES + REFUSED).split()},
        **{f"nldi {route}": ask("/nldi/net/linked-data/", route) for route in NLDI.split()},
        **{line: command(*line.split()) for line in COMMANDS.strip().splitlines()},
        "job": client.get(f"/api/v1/jobs/{job}/").json(),
    }


if __name__ == "__main__":
    django.setup()
    command("migrate", "--skip-checks")
    folder = Path(sys.argv[2])
    if sys.argv[1] == "fill":
        fill(folder)
    print(json.dumps(answers(json.loads((folder / "place.json").read_text()))))
