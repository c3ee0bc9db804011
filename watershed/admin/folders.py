"""Watched folders."""

from typing import Any

from django.contrib import admin, messages
from django.db import models
from django.forms import Textarea
from django.http import HttpRequest
from django.utils.html import format_html

from watershed.admin.display import NOTHING, address, job_status, link, moment
from watershed.admin.pages import TitledAdmin
from watershed.jobs.folders import check_folder
from watershed.models import WatchedFolder


@admin.register(WatchedFolder)
class WatchedFolderAdmin(TitledAdmin):
    title = "Watched folders"
    about = "When the files in a folder on the server change, they replace its network."
    list_display = ("network", "path", "enabled", "state", "last_checked", "last_import")
    list_select_related = ("last_job",)
    readonly_fields = ("state", "last_checked", "last_import")
    formfield_overrides = {models.JSONField: {"widget": Textarea({"rows": 3, "cols": 60})}}
    actions = ("check_now",)

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        return [
            (
                None,
                {"fields": ("network", "path", "enabled", *(self.readonly_fields if obj else ()))},
            ),
            ("Options", {"fields": ("quiet_seconds", "options"), "classes": ("collapse",)}),
        ]

    def last_checked(self, folder: WatchedFolder) -> str:
        return moment(folder.checked)

    def last_import(self, folder: WatchedFolder) -> str:
        if (job := folder.last_job) is None:
            return NOTHING
        page = link(moment(job.created), address("job_change", job.pk))
        return format_html("{} {}", job_status(job), page)

    @admin.action(description="Check now", permissions=["change"])
    def check_now(self, request: HttpRequest, folders: models.QuerySet[WatchedFolder]) -> None:

        for number in folders.values_list("pk", flat=True):
            check_folder(number)
        messages.success(request, "Checked. The State column says what was found.")
