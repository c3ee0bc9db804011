"""Celery's tasks and start-up. The tasks' names are stored in schedules, and never change."""

from typing import Any

from celery import signals

from watershed.jobs import dispatch, execution, folders, schedules, sweep
from watershed.runtime.broker import app, prepare_process
from watershed.runtime.heartbeat import keep_beating


@app.task(name="watershed.run")
def run(task: int) -> None:
    execution.run(task)


for _function in (
    schedules.reindex_stale,
    schedules.reindex,
    schedules.verify_sample,
    schedules.clear_old,
    folders.import_watched_folders,
):
    app.task(name=f"watershed.{_function.__name__}")(_function)


@signals.celeryd_init.connect
def _before_the_pool_forks(**_: Any) -> None:
    prepare_process()
    dispatch.name_this_worker()


@signals.worker_ready.connect
def _worker_is_ready(**_: Any) -> None:
    keep_beating("worker")
    sweep.keep_sweeping()


@signals.beat_init.connect
def _beat_is_ready(**_: Any) -> None:
    keep_beating("beat")
