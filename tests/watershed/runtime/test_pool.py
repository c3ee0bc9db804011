"""The pool of processes that builds and the job runner share."""

import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from tests.support.http import wait_for
from watershed.runtime.pool import ProcessPool

FAIL, CRASH, HANG = 1, 2, 3
PARENT = """
import django, time
django.setup()
from test_pool import HANG, ProcessPool, act
ProcessPool(act, 1, restarts=True).submit(HANG)
time.sleep(60)
"""


def act(number):
    print("Noise on standard output.", flush=True)
    Path(os.environ["NOTES"], f"{number} {os.getpid()}").touch()
    if number == FAIL:
        raise ValueError("two\nlines")
    if number == CRASH:
        os._exit(9)
    if number == HANG:
        time.sleep(60)


@pytest.fixture
def process_of(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTES", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, Path(__file__).parents[:4:3])))
    return lambda n: int(wait_for(lambda: next(tmp_path.glob(f"{n} *"), None)).name.split()[1])


def test_a_failure_or_a_crash_costs_one_call_and_closing_ends_the_rest(process_of):
    with closing(ProcessPool(act, 1, restarts=True)) as pool:
        failed, crashed, sound, hung, never = map(pool.submit, (FAIL, CRASH, 10, HANG, 11))
        assert "ValueError('two\\nlines')" in str(failed.exception())
        assert "status 9" in str(crashed.exception())
        assert sound.result() is None
        assert process_of(FAIL) == process_of(CRASH) != process_of(10) == process_of(HANG)
    assert hung.exception() and (never.cancelled() or never.exception())
    assert not psutil.pid_exists(process_of(HANG))


def test_a_busy_process_ends_with_its_parent(process_of):
    with subprocess.Popen([sys.executable, "-c", PARENT]) as parent:
        child = psutil.Process(process_of(HANG))
        parent.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended, 20)
