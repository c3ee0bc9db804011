"""The Celery application: `celery -A watershed worker` and `celery -A watershed beat`."""

import os
import sys
from typing import Any

from celery import Celery, signals
from django.conf import settings

QUEUE = "watershed"

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "watershed.settings")
_search_path = list(sys.path)
app = Celery("watershed", include=["watershed.tasks"])
sys.path[:] = (
    _search_path  # Celery adds the working folder, where a user's files could shadow ours.
)
app.set_default()


def _configuration() -> dict[str, Any]:
    url = settings.REDIS_URL
    # Celery checks no certificate unless told to; redis-py, which the cache uses, does.
    checks_tls = url.startswith("rediss:") and "ssl_cert_reqs" not in url
    return {
        "broker_url": url or "memory://",
        "broker_use_ssl": {"ssl_cert_reqs": "required"} if checks_tls else None,
        "broker_connection_max_retries": None,
        "broker_connection_retry_on_startup": True,
        "broker_channel_error_retry": True,
        "broker_transport_options": {
            "socket_timeout": 10,
            "socket_connect_timeout": 5,
            "socket_keepalive": True,
        },
        "task_default_queue": QUEUE,
        "task_ignore_result": True,
        "task_acks_late": True,
        "task_reject_on_worker_lost": True,
        "task_publish_retry_policy": {"max_retries": 1, "interval_start": 0},
        # With no broker a schedule's task, which only submits jobs, runs where it is called.
        "task_always_eager": not url,
        # A worker must not sit on a step that an idle one could run.
        "worker_prefetch_multiplier": 1,
        "worker_enable_prefetch_count_reduction": False,
        "worker_cancel_long_running_tasks_on_connection_loss": False,
        "worker_proc_alive_timeout": 60,
        "beat_scheduler": "watershed.jobs.scheduler:Scheduler",
        "result_expires": None,  # Or beat adds a schedule to clear results, which we do not keep.
        "timezone": settings.TIME_ZONE,
    }


app.add_defaults(_configuration)


def prepare_process() -> None:
    """Stop with a plain message unless a worker or beat can run here."""
    import django
    from django.apps import apps
    from django.core.exceptions import ImproperlyConfigured
    from django.db import connection

    from watershed.backends.preparation import prepare_embedded_database

    try:
        if not apps.ready:  # A second set-up would undo Celery's logging.
            django.setup()
    except ImproperlyConfigured as error:
        sys.exit(f"Error: {error}")
    if not settings.REDIS_URL:
        sys.exit("Error: Celery needs REDIS_URL. Without it, `watershed serve` runs the jobs.")
    prepare_embedded_database()
    connection.close()


@signals.celeryd_init.connect
def _before_the_pool_forks(**_: Any) -> None:
    prepare_process()
    from watershed.jobs import execution

    execution.name_this_worker()


@signals.worker_ready.connect
def _start_sweeping(**_: Any) -> None:
    from watershed.jobs import sweep

    sweep.keep_sweeping()
