"""Which tasks can run, and telling the workers of them."""

import logging
import os
import socket
import uuid
from collections.abc import Iterable
from functools import partial

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from kombu.exceptions import KombuError
from redis import RedisError

from watershed.models import Job, Task
from watershed.runtime.broker import QUEUE, app
from watershed.runtime.redis_link import RedisDownError, redis_link

logger = logging.getLogger(__name__)
_WORKER_VARIABLE = "_WATERSHED_WORKER"


def due_tasks() -> QuerySet[Task]:
    """Return the tasks that no worker has and no other job holds up, oldest first."""
    ahead = Job.objects.filter(network=OuterRef("job__network"), exclusive=True).filter(
        Q(status=Job.Status.RUNNING)
        | Q(status=Job.Status.QUEUED, queued__lt=OuterRef("job__queued"))
    )
    held_up = Q(kind=Task.Kind.START, job__status=Job.Status.QUEUED, job__exclusive=True)
    return Task.objects.filter(worker="").exclude(held_up & Q(Exists(ahead))).order_by("pk")


def add_tasks(job: Job, kind: Task.Kind, steps: Iterable[int | None] = (None,)) -> None:
    tasks = Task.objects.bulk_create(Task(job=job, kind=kind, step=step) for step in steps)
    send_on_commit([task.pk for task in tasks])


def send_on_commit(tasks: list[int]) -> None:
    transaction.on_commit(partial(send, tasks))


def send(tasks: list[int]) -> None:
    """Put tasks on the broker, if it is there. The sweep sends again whatever does not arrive."""
    if not tasks or queue_length() is None:
        return
    try:
        with app.producer_or_acquire() as producer:
            for task in tasks:
                app.send_task("watershed.run", [task], producer=producer)
    except (KombuError, RedisError, OSError) as error:
        logger.warning("The broker took no message; it will be sent later: %s", error)


def queue_length() -> int | None:
    """Return how many messages wait for a worker; None, quickly, if there is no broker to ask."""
    if not settings.REDIS_URL:
        return None
    try:
        with redis_link(settings.REDIS_URL)() as client:
            return client.llen(QUEUE)
    except RedisDownError:
        return None


def name_this_worker() -> None:
    """Give this process and its pool one name, under which the parent vouches for them all."""
    os.environ[_WORKER_VARIABLE] = f"{socket.gethostname()}:{os.getpid()}:{uuid.uuid4().hex[:8]}"


def worker_name() -> str:
    return os.environ.get(_WORKER_VARIABLE) or f"{socket.gethostname()}:{os.getpid()}"


def task_lock_name(task: int) -> str:
    return f"task {task}"
