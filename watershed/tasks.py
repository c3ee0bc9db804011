"""Celery's tasks. The names are stored in the schedules, so they never change."""

from watershed.celery import app
from watershed.jobs import execution, folders, schedules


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
