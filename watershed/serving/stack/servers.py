"""PostGIS and Redis servers of our own, on loopback, each with a generated password."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
from pathlib import Path

import psycopg
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from watershed.core.errors import RefusedError
from watershed.serving.process import LOOPBACK, Process, free_port

POSTGRES_FOLDERS = (
    ("/usr/lib/postgresql", "*/bin"),
    ("/usr", "pgsql-*/bin"),
    ("/opt/homebrew/opt", "postgresql*/bin"),
    ("/usr/local/opt", "postgresql*/bin"),
)


class PostGIS(Process):
    """A cluster in `folder`, made on first start. Unless `durable`, it never waits for the disk."""

    stop_signal = signal.SIGINT  # PostgreSQL's fast shutdown: it does not wait for clients.

    def __init__(self, folder: Path, *, durable: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self._programs = _postgres_programs()
        self._password = _kept_password(folder)
        options = [f"port={self.port}", f"listen_addresses={LOOPBACK}", "unix_socket_directories="]
        options += ["shared_buffers=256MB", "max_wal_size=4GB", "max_connections=200"]
        options += [] if durable else ["fsync=off", "full_page_writes=off"]
        command = [str(self._programs / "postgres"), "-D", str(folder / "data")]
        super().__init__("PostGIS", [*command, *(f"--{o}" for o in options)], folder / "log")
        self.options["cwd"] = folder
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            account = _unprivileged_account()
            self.options.update(user=account.pw_uid, group=account.pw_gid, extra_groups=[])
            for path in (folder, folder / "password"):
                os.chown(path, account.pw_uid, account.pw_gid)

    def url(self, database: str = "watershed", scheme: str = "postgis") -> str:
        return f"{scheme}://watershed:{self._password}@{LOOPBACK}:{self.port}/{database}"

    def start(self, *, wait: bool = True) -> None:
        if not (self.folder / "data" / "PG_VERSION").exists():
            self._make_cluster()
        super().start(wait=wait)

    def kill(self) -> None:
        # Its children each lead a group of their own; this signal has it end them all at once.
        if self._child and self.running:
            self._child.send_signal(signal.SIGQUIT)
            self.resume()
            self._child.wait()
        super().kill()

    def ready(self) -> bool:
        try:
            self._connect().close()
        except psycopg.OperationalError:
            return False
        return True

    def create_database(self, name: str = "watershed") -> None:
        with self._connect() as server:
            if not server.execute("SELECT FROM pg_database WHERE datname = %s", [name]).rowcount:
                statement = psycopg.sql.SQL("CREATE DATABASE {}")
                server.execute(statement.format(psycopg.sql.Identifier(name)))

    def _connect(self) -> psycopg.Connection:
        url = self.url("postgres", "postgresql")
        return psycopg.connect(url, autocommit=True, connect_timeout=5)

    def _make_cluster(self) -> None:
        command = [str(self._programs / "initdb"), "-D", str(self.folder / "data")]
        command += ["--username=watershed", "--pwfile=password", "--auth=scram-sha-256"]
        command += ["--encoding=UTF8", "--no-locale", "--no-sync"]
        done = subprocess.run(command, capture_output=True, text=True, **self.options)
        if done.returncode:
            raise RefusedError(
                f"PostgreSQL cannot make a cluster in {self.folder}: {done.stderr.strip()}\n"
                "Under root it runs as `postgres`: choose a folder which that account can reach."
            )


class Redis(Process):
    """A server that keeps nothing on disk, and so restarts empty: the database holds the jobs."""

    def __init__(self, folder: Path) -> None:
        program = shutil.which("redis-server") or shutil.which("valkey-server")
        if program is None:
            raise RefusedError(
                "Redis is not installed. Debian, Ubuntu: `apt install redis-server`; "
                "macOS: `brew install redis`."
            )
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        password = _kept_password(folder)
        self.url = f"redis://:{password}@{LOOPBACK}:{self.port}/0"
        configuration = folder / "redis.conf"
        configuration.touch(mode=0o600)
        configuration.write_text(
            f'bind {LOOPBACK}\nport {self.port}\nrequirepass {password}\nsave ""\n'
        )
        super().__init__("Redis", [program, configuration], folder / "log")
        self.options["cwd"] = folder

    def ready(self) -> bool:
        try:
            with redis.Redis.from_url(
                self.url, socket_timeout=1, retry=Retry(NoBackoff(), 0)
            ) as client:
                return bool(client.ping())
        except redis.RedisError:
            return False


def _kept_password(folder: Path) -> str:
    path = folder / "password"
    if not path.exists():
        path.touch(mode=0o600)
        path.write_text(secrets.token_hex(16))
    return path.read_text()


def _unprivileged_account() -> pwd.struct_passwd:
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")


def _postgres_programs() -> Path:
    """Return the programs' folder of the newest PostgreSQL that has PostGIS, else of any."""
    folders = [Path(found).resolve().parent] if (found := shutil.which("initdb")) else []
    for root, pattern in POSTGRES_FOLDERS:
        folders += sorted(Path(root).glob(pattern), reverse=True)
    folders = [folder for folder in folders if (folder / "initdb").exists()]
    if not folders:
        raise RefusedError(
            "PostgreSQL is not installed. Debian, Ubuntu: `apt install postgresql "
            "postgresql-postgis`; macOS: `brew install postgresql postgis`."
        )
    return next((f for f in folders if any(f.parent.glob("lib/**/postgis-*"))), folders[0])
