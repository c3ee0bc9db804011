"""Jobs: their progress, their reports, and cancelling and retrying them."""

from typing import Any
from uuid import UUID

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern
from django.views.decorators.http import require_POST

from watershed.admin import captions, rights
from watershed.admin.display import address, job_status, link, listed, map_address, moment, number
from watershed.admin.forms import RetryForm
from watershed.admin.pages import PagesAdmin, require
from watershed.core.errors import RefusedError
from watershed.core.messages import from_record
from watershed.jobs.control import cancel, retry
from watershed.models import Job, Network


@admin.register(Job)
class JobAdmin(PagesAdmin):
    title = "Jobs"
    about = "Imports and other work that runs in the background, the latest first."
    list_display = ("job", "state", "files", "submitted", "submitted_by")
    list_filter = ("status", "kind", "network")
    list_per_page = 50
    actions = None

    @admin.display(ordering="network")
    def job(self, job: Job) -> str:
        return str(job)

    @admin.display(description="Status", ordering="status")
    def state(self, job: Job) -> str:
        return job_status(job)

    def files(self, job: Job) -> str:
        names = job.file_names or [job.folder]
        return names[0] + (f" and {len(names) - 1} more" if names[1:] else "")

    @admin.display(ordering="created")
    def submitted(self, job: Job) -> str:
        return moment(job.created)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return rights.runs_jobs(request) or super().has_view_permission(request)

    def pages(self) -> list[URLPattern]:
        return [
            self.route("<uuid:pk>/change/", self.show, "change"),
            self.route("<uuid:pk>/cancel/", require_POST(self.cancel), "cancel"),
        ]

    def show(self, request: HttpRequest, pk: UUID) -> HttpResponse:
        """Show a job; a POST retries it."""

        if (job := Job.objects.filter(pk=pk).first()) is None:
            return self._gone(request)
        if request.method != "POST":
            return self._page(request, job, RetryForm(job))
        require(rights.may_start(request, job.kind, job.network))
        form = RetryForm(job, request.POST)
        if not job.can_retry:
            messages.warning(request, "This job cannot be retried now.")
            return redirect(request.path)
        if form.is_valid():
            if form.options.get("append") or form.options.get("replace"):
                require(request.user.has_perm(rights.CHANGE))
            try:
                retry(job, form.options)
                return redirect(request.path)
            except RefusedError as error:
                form.refuse(error)
        return self._page(request, job, form)

    def cancel(self, request: HttpRequest, pk: UUID) -> HttpResponse:

        if (job := Job.objects.filter(pk=pk).first()) is None:
            return self._gone(request)
        require(rights.may_start(request, job.kind, job.network))
        try:
            cancel(job)
        except RefusedError as error:
            messages.warning(request, error.detail)
        return redirect(address("job_change", job.pk))

    def _gone(self, request: HttpRequest) -> HttpResponse:
        messages.warning(request, "There is no such job. Old ones are cleared by a schedule.")
        return redirect(address("job_changelist"))

    def _page(self, request: HttpRequest, job: Job, form: RetryForm) -> HttpResponse:
        report = job.report or {}
        network = Network.live.filter(name=job.network).first()
        return self.render(
            request,
            "job",
            title=str(job),
            job=job,
            form=form,
            unfinished=job.status in Job.UNFINISHED,
            may_control=rights.may_start(request, job.kind, job.network),
            error=job.error and captions.without_flags(job.kind, from_record("detail", job.error)),
            figures=list(captions.figures(report)),
            problems=report.get("problems"),
            warnings=warning_rows(report.get("warnings", ()), job.kind),
            facts=_facts(job, network),
            network=network,
            map_url=map_address(job.network),
        )


def warning_rows(warnings: Any, kind: str = Job.Kind.IMPORT) -> list[dict[str, Any]]:
    return [
        {
            **warning,
            "count": number(warning["count"]),
            "message": captions.without_flags(kind, from_record("message", warning)),
            "more": warning["count"] > len(warning["examples"]) > 0,
        }
        for warning in warnings
    ]


def _facts(job: Job, network: Network | None) -> list[tuple[str, Any]]:
    took = job.finished and job.started and (job.finished - job.started).total_seconds()
    facts = {
        "Network": link(network, address("network_change", network.pk)) if network else job.network,
        "Files": job.uploads and listed(job.file_names),
        "Folder": job.folder,
        **{
            captions.label(name, job.kind): captions.plain(value)
            for name, value in job.options.items()
        },
        "Submitted": moment(job.created),
        "By": job.submitted_by,
        "Took": took and f"{took:,.1f} s",
    }
    return [(name, value) for name, value in facts.items() if value]
