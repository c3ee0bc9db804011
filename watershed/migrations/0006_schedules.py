"""Install the default schedules, once: from then on they are the administrator's."""

from typing import Any

from django.db import migrations
from django.utils import timezone

# Name, task, interval, keyword arguments, description.
SCHEDULES = [
    (
        "Re-index what is stale",
        "watershed.reindex_stale",
        (1, "hours"),
        '{"max_age_days": null}',
        "Networks whose index is in an older format, failed verification, or is older than max_age_days.",
    ),
    (
        "Import watched folders",
        "watershed.import_watched_folders",
        (1, "minutes"),
        "{}",
        "Each watched folder whose files have changed, once they have settled.",
    ),
    (
        "Verify a sample",
        "watershed.verify_sample",
        (1, "days"),
        '{"network": null, "sample": 200}',
        "Checks a new random sample of every network, or of one, against plain walks and unions.",
    ),
    (
        "Clear what is old",
        "watershed.clear_old",
        (6, "hours"),
        '{"file_days": 7, "job_days": 90}',
        "Retired generations; uploads and results after file_days; records of jobs after job_days.",
    ),
    (
        "Re-index everything",
        "watershed.reindex",
        (30, "days"),
        '{"network": null, "base": null}',
        "Every network, or one, stale or not. Off until it is enabled.",
    ),
]


def install(apps: Any, schema_editor: Any) -> None:
    def rows(model: str) -> Any:
        return apps.get_model("django_celery_beat", model).objects

    for name, task, (every, period), arguments, description in SCHEDULES:
        interval = rows("IntervalSchedule").filter(every=every, period=period).first()
        rows("PeriodicTask").get_or_create(
            name=name,
            defaults={
                "task": task,
                "interval": interval or rows("IntervalSchedule").create(every=every, period=period),
                "kwargs": arguments,
                "description": description,
                "enabled": task != "watershed.reindex",
            },
        )
    # Without this row a running scheduler overlooks the first edit.
    rows("PeriodicTasks").update_or_create(ident=1, defaults={"last_update": timezone.now()})


class Migration(migrations.Migration):
    dependencies = [
        ("watershed", "0005_maps"),
        ("django_celery_beat", "0019_alter_periodictasks_options"),
    ]
    operations = [migrations.RunPython(install, migrations.RunPython.noop)]
