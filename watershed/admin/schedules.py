"""django-celery-beat's schedules, without its queues, routing keys and solar events."""

import inspect
import json
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django_celery_beat import admin as beat_admin
from django_celery_beat.models import ClockedSchedule, PeriodicTask, SolarSchedule

from watershed.admin.display import moment
from watershed.admin.pages import TitledAdmin
from watershed.core.errors import RefusedError
from watershed.core.messages import spell
from watershed.jobs.options import as_field, check_options
from watershed.models import Job

TASKS = {
    "watershed.reindex_stale": "Re-index the networks that are stale",
    "watershed.reindex": "Re-index every network, or one",
    "watershed.import_watched_folders": "Import the watched folders that have changed",
    "watershed.verify_sample": "Verify a sample of answers",
    "watershed.clear_old": "Clear old generations, uploads and jobs",
}
_JOB_KINDS = {
    "watershed.reindex": Job.Kind.REINDEX,
    "watershed.verify_sample": Job.Kind.VERIFY,
    "watershed.clear_old": Job.Kind.CLEAR,
}

admin.site.unregister([PeriodicTask, ClockedSchedule, SolarSchedule])


def _function(task: str) -> Any:
    from watershed.jobs.tasks import app  # Loads SciPy, with the whole build.

    return app.tasks[task].run


def check_settings(task: str, text: str) -> dict[str, Any]:
    """Refuse now the settings that would fail, unseen, each time that the schedule fires."""

    if task not in TASKS:
        raise RefusedError(f"There is no task {task}.")
    try:
        given = json.loads(text)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise RefusedError('Write names and values in braces, such as {"network": "valley"}.')
    known = inspect.signature(_function(task)).parameters
    if unknown := sorted(given.keys() - known.keys()):
        names = ", ".join(known) or "none"
        raise RefusedError(f"This task has no setting {unknown[0]!r}. It has: {names}.")
    options = dict(given)
    if not isinstance(options.pop("network", None), str | None):
        raise RefusedError("network must be a name in quotes, or null for all.")
    days = options.pop("max_age_days", None)
    if days is not None and not (type(days) in (int, float) and 0 <= days <= 36_500):
        raise RefusedError("max_age_days must be a number from 0 to 36,500, or null.")
    if options:
        check_options(_JOB_KINDS[task], options)
    return given


class ScheduleForm(forms.ModelForm):
    task = forms.ChoiceField(label="What it does", choices=TASKS)

    class Meta:
        model = PeriodicTask
        fields = ("name", "task", "enabled", "interval", "crontab", "kwargs", "description")
        labels = {"interval": "Every", "crontab": "Or at set times", "kwargs": "Settings"}
        help_texts = {
            "name": "",
            "enabled": "",
            "interval": "Choose either this or set times. The plus sign adds another choice.",
            "crontab": "Times of the day, week or month, written as for cron.",
            "kwargs": 'Names and values as JSON, such as {"network": "valley"}.',
            "description": "",
        }
        widgets = {name: forms.Textarea({"rows": 2, "cols": 80}) for name in fields[-2:]}

    def clean(self) -> None:
        super().clean()
        given = self.cleaned_data
        if bool(given.get("interval")) == bool(given.get("crontab")):
            self.add_error("interval", "Choose either an interval or set times.")
        if "task" in given and "kwargs" in given:
            given["kwargs"] = given["kwargs"] or "{}"
            try:
                check_settings(given["task"], given["kwargs"])
            except RefusedError as error:
                self.add_error("kwargs", spell(error.detail, as_field))

    def validate_unique(self) -> None:
        # The model repeats the check of the times here, naming kinds that this form leaves out.
        if "interval" not in self.errors:
            super().validate_unique()


@admin.register(PeriodicTask)
class ScheduleAdmin(TitledAdmin):
    title = "Schedules"
    about = "Upkeep that runs by itself. What a schedule starts is listed under Jobs."
    form = ScheduleForm
    list_display = ("name", "enabled", "when", "last_run", "description")
    list_select_related = ("interval", "crontab")
    ordering = ("name",)
    actions = ("run_now", "enable_tasks", "disable_tasks")

    def when(self, schedule: PeriodicTask) -> str:
        if schedule.crontab:
            return schedule.crontab.human_readable
        return str(schedule.scheduler).capitalize()

    def last_run(self, schedule: PeriodicTask) -> str:
        return moment(schedule.last_run_at)

    @admin.action(description="Run now", permissions=["change"])
    def run_now(self, request: HttpRequest, schedules: QuerySet[PeriodicTask]) -> None:
        # These tasks only submit jobs, so they need no broker, and a refusal can be shown.
        for schedule in schedules:
            try:
                settings = check_settings(schedule.task, schedule.kwargs)
                _function(schedule.task)(**settings)
                messages.success(
                    request, f"{schedule.name}: done. Any work it found is under Jobs."
                )
            except RefusedError as error:
                messages.error(request, f"{schedule.name}: {spell(error.detail, as_field)}")

    # The library's own actions ask for no permission.
    @admin.action(description="Enable", permissions=["change"])
    def enable_tasks(self, request: HttpRequest, schedules: QuerySet[PeriodicTask]) -> None:
        beat_admin.PeriodicTaskAdmin.enable_tasks(self, request, schedules)

    @admin.action(description="Disable", permissions=["change"])
    def disable_tasks(self, request: HttpRequest, schedules: QuerySet[PeriodicTask]) -> None:
        beat_admin.PeriodicTaskAdmin.disable_tasks(self, request, schedules)
