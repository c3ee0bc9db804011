"""Read settings from the environment, and report all that are wrong at once."""

import os
import re
import secrets
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
import platformdirs
from django.core.exceptions import ImproperlyConfigured

TRUE, FALSE = ("true", "on", "yes", "1"), ("false", "off", "no", "0")
SQLITE_PRAGMAS = (
    "journal_mode = WAL",  # Readers go on while an index is written.
    "synchronous = NORMAL",
    "mmap_size = 268435456",
    "cache_size = -32768",
    "journal_size_limit = 67108864",
)


class Environment:
    """Typed readers. An empty variable counts as unset; a bad one is noted for `check`."""

    def __init__(self) -> None:
        self.problems: list[str] = []

    def check(self) -> None:
        if self.problems:
            raise ImproperlyConfigured("\n  ".join(["Some settings are wrong:", *self.problems]))

    def text(self, name: str, default: str = "") -> str:
        return os.environ.get(name, "").strip() or default

    def items(self, name: str) -> list[str]:
        return [item.strip() for item in self.text(name).split(",") if item.strip()]

    def flag(self, name: str, default: bool) -> bool:
        value = self.text(name, str(default)).lower()
        if value not in TRUE + FALSE:
            self.problems.append(f"{name} must be true or false (or on or off), not {value!r}.")
        return value in TRUE

    def number(self, name: str, default: int, minimum: int = 1) -> int:
        value = self.text(name, str(default))
        if value.isdecimal() and int(value) >= minimum:
            return int(value)
        self.problems.append(f"{name} must be a whole number from {minimum}, not {value!r}.")
        return default

    def origins(self, name: str) -> list[str]:
        origins = [origin.rstrip("/") for origin in self.items(name)]
        for origin in origins:
            if origin != "*" and not re.fullmatch(r"https?://[^/\s]+", origin):
                self.problems.append(f"{name} takes origins like https://host, not {origin!r}.")
        return origins

    def home(self) -> Path:
        given = self.text("WATERSHED_HOME", platformdirs.user_data_dir("watershed"))
        home = Path(given).expanduser().resolve()
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            self.problems.append(f"WATERSHED_HOME must be a folder that can be written: {error}.")
        return home

    def secret_key(self, home: Path) -> str:
        """Return the given key, or the one kept in `home`, which is made on first use."""
        if key := self.text("WATERSHED_SECRET_KEY"):
            return key
        path = home / "secret_key"
        try:
            if not path.exists():
                _write_once(path, secrets.token_urlsafe(64))
            return path.read_text().strip()
        except OSError as error:
            self.problems.append(
                f"The secret key cannot be kept in {home} ({error.strerror}). "
                "Set WATERSHED_HOME to a folder that can be written."
            )
            return ""

    def redis_url(self, name: str) -> str:
        url = self.text(name)
        try:
            parts = urlsplit(url)
            sound = parts.scheme in ("redis", "rediss") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if url and not sound:  # Not echoed: it may hold a password.
            self.problems.append(f"{name} must look like redis://HOST:6379/0 or rediss://….")
        return url

    def database(self, home: Path) -> dict[str, Any]:
        url = self.text("DATABASE_URL")
        scheme, _, rest = url.partition("://")
        if not url:
            return _spatialite(home / "watershed.sqlite3")
        if scheme in ("spatialite", "sqlite") and rest.startswith("/") and rest.strip("/"):
            return _spatialite(Path(rest[1:]).resolve())
        if scheme in ("postgis", "postgres", "postgresql"):
            try:
                parsed = environ.Env.db_url_config(f"postgis://{rest}")
            except ValueError:
                parsed = {}
            if parsed.get("NAME"):
                return _postgis(parsed)
        self.problems.append("DATABASE_URL must look like postgis://USER:PASSWORD@HOST:5432/NAME.")
        return {}


def _write_once(path: Path, text: str) -> None:
    """Write a private file whole. Of several processes starting together, the first wins."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(text)
        draft.flush()
        try:
            os.link(draft.name, path)
        except FileExistsError:
            pass
        except OSError:  # A file system without hard links.
            path.touch(mode=0o600)
            path.write_text(text)


def _spatialite(path: Path) -> dict[str, Any]:
    return {
        "ENGINE": "watershed.backends.spatialite",
        "NAME": str(path),
        "CONN_MAX_AGE": None,
        "OPTIONS": {
            # A writer takes the lock as it begins, and so waits its turn rather than failing.
            "transaction_mode": "IMMEDIATE",
            "timeout": 600,
            "init_command": ";".join(f"PRAGMA {pragma}" for pragma in SQLITE_PRAGMAS),
        },
    }


def _postgis(parsed: dict[str, Any]) -> dict[str, Any]:
    options = {
        "connect_timeout": 5,
        "keepalives_idle": 30,
        "prepare_threshold": 5,  # Django's default, None, makes psycopg ignore `prepare=True`.
        "options": "-c jit=off",  # Compiling takes longer than our queries do.
        **parsed.get("OPTIONS", {}),
    }
    return {"CONN_MAX_AGE": None, "CONN_HEALTH_CHECKS": True, **parsed, "OPTIONS": options}
