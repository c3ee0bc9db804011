"""The `watershed` command: Django's own, with first-use set-up and errors free of tracebacks."""

import os
import sys
from importlib.metadata import version

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import ManagementUtility, get_commands
from django.db import DatabaseError

from watershed.backends.preparation import explain_database_error, prepare_embedded_database
from watershed.core.errors import RefusedError
from watershed.management.overview import OVERVIEW

REFUSED, WRONG_CALL, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141
HELP_FLAGS = {"-h", "--help"}
# These look at the schema as it stands, or need none.
SCHEMA_COMMANDS = {"check", "makemigrations", "migrate", "showmigrations", "sqlmigrate", "stack"}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "watershed.settings")
    try:
        _run(sys.argv[1:])
        sys.stdout.flush()
    except (RefusedError, ImproperlyConfigured) as error:
        _refuse(str(error))
    except DatabaseError as error:
        explanation = explain_database_error(error)
        if explanation is None or "--traceback" in sys.argv:
            raise
        _refuse(explanation)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        # The reader (`| head`) has left; keep the interpreter's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(BROKEN_PIPE)


def _run(arguments: list[str]) -> None:
    if arguments in (["--version"], ["version"]):
        print(version("watershed"))
        return
    if arguments in ([], ["help"], ["-h"], ["--help"]):
        print(OVERVIEW)
        return
    django.setup()
    utility = ManagementUtility(["watershed", *arguments])
    command = arguments[0]
    if command != "help" and command not in HELP_FLAGS:
        if command not in get_commands():
            try:
                utility.fetch_command(command)  # Prints the nearest name.
            finally:
                sys.exit(WRONG_CALL)
        if command not in SCHEMA_COMMANDS and HELP_FLAGS.isdisjoint(arguments):
            prepare_embedded_database()
    utility.execute()


def _refuse(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(REFUSED)
