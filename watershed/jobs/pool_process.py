"""Start-up of a process in the runner's pool. Importing this must not need Django set up."""

import multiprocessing
import os
import signal
import threading

import django
from django.conf import settings


def join_database(name: str) -> None:
    # Ctrl-C is the parent's to handle; and if the parent is killed, this must not linger.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    settings.DATABASES["default"]["NAME"] = name
    django.setup()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
