"""The Celery application, and what a process needs before it can work for it."""

import os
import sys
from typing import Any

import django
from celery import Celery
from django.apps import apps
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import connection

from watershed.backends.preparation import prepare_embedded_database

QUEUE = "watershed"

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "watershed.settings")
# Celery adds the working folder, where a user's files could shadow ours.
_search_path = list(sys.path)
app = Celery("watershed", include=["watershed.jobs.tasks"])
sys.path[:] = _search_path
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
    try:
        if not apps.ready:  # A second set-up would undo Celery's logging.
            django.setup()
    except ImproperlyConfigured as error:
        sys.exit(f"Error: {error}")
    if not settings.REDIS_URL:
        sys.exit("Error: Celery needs REDIS_URL. Without it, `watershed serve` runs the jobs.")
    prepare_embedded_database()
    connection.close()
