"""The files that install and deploy the project."""

import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from tests.support.chain import write_chain

ROOT = Path(__file__).parents[2]
PACKAGES = ("api", "indexing", "watershed")


def test_the_wheel_holds_every_file_and_works_outside_the_checkout(fresh_env, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*"))
    wanted = [f.relative_to(ROOT) for f in files if f.is_file() and "__pycache__" not in f.parts]
    assert [path for path in wanted if not (site / path).exists()] == []

    def python(*arguments):
        env = fresh_env | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=env)

    assert bytes(site) in python("-c", "import watershed; print(watershed.__file__)")
    python("-m", "watershed", "load", "chain", write_chain(tmp_path / "chain.geojson", 3))
    answer = json.loads(python("-m", "watershed", "delineate", "chain", "--reach", "2"))
    assert answer["features"][0]["properties"]["reach_count"] == 2


def test_the_lock_pins_every_dependency_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    locked = [Requirement(line) for line in lines if not line.startswith("#")]
    versions = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in locked}
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for wanted in map(Requirement, group):
            assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_the_compose_file_fits_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_every_container_has_a_health_check_and_no_built_in_secret():
    services = YAML(typ="safe").load(ROOT / "docker-compose.yml")["services"]
    assert set(services) == {"migrate", "web", "worker", "beat", "postgis", "redis"}
    for name, service in services.items():
        assert name == "migrate" or service["healthcheck"]["test"]
        for variable, value in service["environment"].items():
            if variable.endswith(("PASSWORD", "AUTH", "URL")):
                assert "_PASSWORD:?" in value
    assert "\nUSER watershed\n" in (ROOT / "Dockerfile").read_text()
