import re
import subprocess
import sys
from pathlib import Path

import pytest

from watershed.serving.process import free_port
from watershed.settings.environment import Environment

ROOT = Path(__file__).parents[2]


def watershed(env, *arguments):
    command = [sys.executable, "-m", "watershed", *arguments]
    return subprocess.run(command, env=env, capture_output=True, text=True)


def test_every_wrong_setting_is_named_at_once(fresh_env):
    wrong = {
        "DATABASE_URL": "mysql://user:hunter2@127.0.0.1/x",
        "REDIS_URL": "redis://:hunter2@127.0.0.1:port",
        "WATERSHED_PUBLIC_READS": "flase",
        "WATERSHED_CACHE_MB": "lots",
        "WATERSHED_CORS_ORIGINS": "example.org",
        "WATERSHED_LOG_LEVEL": "loud",
    }
    done = watershed(fresh_env | wrong, "check")
    assert done.returncode == 1
    assert [name for name in wrong if name not in done.stderr] == []
    assert "Traceback" not in done.stderr
    assert "hunter2" not in done.stderr


def test_a_home_that_cannot_be_made_is_named(fresh_env, tmp_path):
    (tmp_path / "file").touch()
    done = watershed(fresh_env | {"WATERSHED_HOME": str(tmp_path / "file" / "home")}, "check")
    assert done.returncode == 1
    assert "WATERSHED_HOME" in done.stderr
    assert "Traceback" not in done.stderr


def test_production_settings_pass_the_deployment_check(fresh_env):
    production = {"WATERSHED_HTTPS": "true", "WATERSHED_ALLOWED_HOSTS": "rivers.example.org"}
    done = watershed(fresh_env | production, "check", "--deploy", "--fail-level", "WARNING")
    assert done.returncode == 0, done.stderr


def test_first_use_by_several_commands_at_once_makes_one_database_and_one_key(fresh_env):
    code = (
        "from django.conf import settings; from django.contrib.auth.models import User;"
        "print(User.objects.count(), settings.SECRET_KEY)"
    )
    command = [sys.executable, "-m", "watershed", "shell", "-v0", "-c", code]
    started = [subprocess.Popen(command, env=fresh_env, stdout=subprocess.PIPE) for _ in range(3)]
    outputs = {process.communicate()[0] for process in started}
    assert [process.returncode for process in started] == [0, 0, 0]
    key = Path(fresh_env["WATERSHED_HOME"], "secret_key")
    assert outputs == {b"0 " + key.read_bytes() + b"\n"}
    assert key.stat().st_mode & 0o077 == 0


def test_an_unknown_command_is_a_wrong_call(fresh_env):
    done = watershed(fresh_env, "serv")
    assert done.returncode == 2
    assert "Did you mean serve" in done.stderr


def test_a_database_that_cannot_be_used_is_named_without_a_traceback(fresh_env, tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "watershed.sqlite3").write_bytes(b"damaged" * 1000)
    absent = {"DATABASE_URL": f"postgis://user:hunter2@127.0.0.1:{free_port()}/x"}
    for extra, named in (({}, "watershed.sqlite3"), (absent, "DATABASE_URL")):
        done = watershed(fresh_env | extra, "drf_create_token", "someone")
        assert done.returncode == 1
        assert named in done.stderr
        assert "Traceback" not in done.stderr
        assert "hunter2" not in done.stderr


def test_a_database_url_keeps_its_password_and_options(monkeypatch, tmp_path):
    monkeypatch.setenv(
        "DATABASE_URL", "postgresql://me:p%40ss@127.0.0.1:5433/rivers?sslmode=require"
    )
    database = Environment().database(tmp_path)
    assert database["ENGINE"].endswith("postgis")
    assert (database["PASSWORD"], database["PORT"], database["NAME"]) == ("p@ss", 5433, "rivers")
    assert database["OPTIONS"]["sslmode"] == "require"


@pytest.mark.parametrize("listing", ["docs/settings.md", ".env.example"])
def test_every_setting_is_listed(listing):
    source = "".join(path.read_text() for path in (ROOT / "watershed/settings").glob("*.py"))
    names = set(re.findall(r'(?:env|self)\.\w+\(\s*"([A-Z_]+)"', source))
    assert len(names) > 20
    assert names - set(re.findall(r"[A-Z_]+", (ROOT / listing).read_text())) == set()
