"""Run jobs in the test's own process."""

from django.core.files.base import ContentFile


def run_next():
    """Run the oldest task that is due, and return it; None if there is none."""
    from watershed.jobs import dispatch, execution

    task = dispatch.due_tasks().first()
    if task is not None:
        execution.run(task.pk)
    return task


def run_jobs():
    """Run tasks until none is due."""
    last = None
    while task := run_next():
        assert task != last, f"The {task} does not end."
        last = task


def upload(path, name=None):
    return ContentFile(path.read_bytes(), name=name or path.name)
