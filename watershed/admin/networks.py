"""Networks: what each holds, and the jobs that change it."""

from collections.abc import Iterable
from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern

from watershed.admin import rights
from watershed.admin.captions import ACTIONS, IMPORT, Action
from watershed.admin.display import (
    NOTHING,
    Table,
    address,
    badge,
    jobs_table,
    link,
    listed,
    live,
    live_networks,
    map_address,
    moment,
    number,
)
from watershed.admin.forms import ImportForm, OptionsForm, StartForm
from watershed.admin.jobs import warning_rows
from watershed.admin.pages import PagesAdmin, require, whole_number
from watershed.admin.shapes import map_settings
from watershed.core.errors import RefusedError
from watershed.jobs.control import submit
from watershed.jobs.schedules import staleness
from watershed.models import Generation, Job, Network, SiteSource, Source, WatchedFolder

ROWS_SHOWN = 50
_SOURCE_KINDS = {
    Source.Kind.NETWORK.value: "Rivers and catchments",
    Source.Kind.ATTRIBUTES.value: "Attribute table",
    Source.Kind.GRID.value: "Flow-direction grid",
    Source.Kind.RASTER.value: "Raster attribute",
    Source.Kind.CLASSES.value: "Raster of classes",
}


def networks_table(networks: Iterable[Network]) -> Table:
    rows = [
        (
            link(network, address("network_change", network.pk)),
            number(live(network).summary["reaches"]),
            number(live(network).summary["basins"]),
            moment(live(network).published),
            link("Map", map_address(network.name)),
        )
        for network in networks
    ]
    return Table(("Network", "Reaches", "Basins", "Indexed", ""), rows, numeric=(1, 2))


@admin.register(Network)
class NetworkAdmin(PagesAdmin):
    title = "Networks"
    about = "A network is a named set of rivers and their catchments."
    change_list_template = "admin/watershed/networks.html"
    list_display = ("name", "reaches", "catchments", "basins", "format", "indexed", "map")
    search_fields = ("name",)
    actions = ("reindex", "verify")

    def reaches(self, network: Network) -> str:
        return number(live(network).summary["reaches"])

    def catchments(self, network: Network) -> str:
        return number(live(network).summary["catchments"])

    def basins(self, network: Network) -> str:
        return number(live(network).summary["basins"])

    def format(self, network: Network) -> str:
        return listed(live(network).summary["products"])

    @admin.display(ordering="generation__published")
    def indexed(self, network: Network) -> str:
        return moment(live(network).published)

    def map(self, network: Network) -> str:
        return link("Open", map_address(network.name))

    @admin.action(description="Re-index", permissions=["reindex"])
    def reindex(self, request: HttpRequest, networks: QuerySet[Network]) -> HttpResponse:
        return self._start_each(request, Job.Kind.REINDEX, networks)

    @admin.action(description="Verify", permissions=["verify"])
    def verify(self, request: HttpRequest, networks: QuerySet[Network]) -> HttpResponse:
        return self._start_each(request, Job.Kind.VERIFY, networks)

    def has_reindex_permission(self, request: HttpRequest) -> bool:
        return rights.may_start(request, Job.Kind.REINDEX)

    def has_verify_permission(self, request: HttpRequest) -> bool:
        return rights.may_start(request, Job.Kind.VERIFY)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return rights.runs_jobs(request) or super().has_view_permission(request)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Network]:
        return live_networks()

    def pages(self) -> list[URLPattern]:
        return [
            self.route("add/", self.import_files, "add"),
            self.route("<str:pk>/change/", self.show, "change"),
            self.route("<str:pk>/delete/", self.delete, "delete"),
            self.route("<str:pk>/start/<str:kind>/", self.start, "start"),
        ]

    def import_files(self, request: HttpRequest) -> HttpResponse:

        require(rights.may_import(request))
        form = ImportForm(IMPORT, request)
        started = form.is_valid() and self._submit(request, form, form.name)
        return started or self._form_page(request, form, IMPORT, button="Import")

    def start(self, request: HttpRequest, pk: str, kind: str) -> HttpResponse:

        if kind not in ACTIONS:
            raise Http404
        require(rights.may_start(request, kind))
        if (network := _find(pk)) is None:
            return _gone(request)
        form = StartForm(kind, ACTIONS[kind], request)
        started = form.is_valid() and self._submit(request, form, network.name)
        return started or self._form_page(request, form, ACTIONS[kind], network=network)

    def delete(self, request: HttpRequest, pk: str) -> HttpResponse:
        require(rights.may_start(request, Job.Kind.DELETE))
        if (network := _find(pk)) is None:
            return _gone(request)
        if request.method == "POST":
            return self._start_each(request, Job.Kind.DELETE, [network])
        sites = SiteSource.objects.filter(network=network)
        return self.render(
            request,
            "delete_network",
            title=f"Delete {network}?",
            network=network,
            figures=[
                *_counts(live(network)),
                ("Attributes", number(len(live(network).attributes))),
                ("Sites", number(sum(source.count for source in sites))),
            ],
            watched=WatchedFolder.objects.filter(network=network.name, enabled=True).exists(),
        )

    def show(self, request: HttpRequest, pk: str) -> HttpResponse:

        if (network := _find(pk)) is None:
            return _gone(request)
        generation, name = live(network), network.name
        buttons = [
            (action.title, address("network_start", network.pk, kind))
            for kind, action in ACTIONS.items()
            if rights.may_start(request, kind)
        ]
        if rights.may_start(request, Job.Kind.IMPORT, name):
            buttons.insert(0, ("Add or replace", address("network_add", network=name)))
        return self.render(
            request,
            "network",
            title=name,
            network=network,
            buttons=buttons,
            may_delete=rights.may_start(request, Job.Kind.DELETE),
            stale=staleness(network),
            figures=_counts(generation),
            map=map_settings(network),
            map_url=map_address(name),
            attributes=[attribute[0] for attribute in generation.attributes],
            sources=_sources(generation),
            sites=_site_sources(network),
            generations=_generations(network),
            warnings=warning_rows(generation.warnings),
            jobs=jobs_table(Job.objects.filter(network=name)[:5]),
        )

    def _submit(self, request: HttpRequest, form: OptionsForm, name: str) -> HttpResponse | None:

        files, by = form.cleaned_data.get("file", ()), request.user.get_username()
        try:
            job = submit(form.kind, name, files, form.options, by=by)
        except RefusedError as error:
            if error.code == "conflict" and form.cleaned_data.get("mode") == "create":
                form.add_error("network", f"{name} exists. Choose another name, or add to it.")
            else:
                form.refuse(error)
            return None
        return redirect(address("job_change", job.pk))

    def _form_page(
        self, request: HttpRequest, form: OptionsForm, action: Action, **more: Any
    ) -> HttpResponse:
        context = {"title": action.title, "about": action.about, "button": action.title, **more}
        return self.render(request, "start", form=form, **context)

    def _start_each(
        self, request: HttpRequest, kind: str, networks: Iterable[Network]
    ) -> HttpResponse:

        jobs = []
        for network in networks:
            try:
                jobs.append(submit(kind, network.name, by=request.user.get_username()))
            except RefusedError as error:
                messages.error(request, error.detail)
        if len(jobs) == 1:
            return redirect(address("job_change", jobs[0].pk))
        return redirect(address("job_changelist"))


def _find(pk: str) -> Network | None:
    return live_networks().filter(pk=whole_number(pk) or 0).first()


def _gone(request: HttpRequest) -> HttpResponse:
    messages.warning(request, "There is no such network. It may have been deleted.")
    return redirect(address("network_changelist"))


def _counts(generation: Generation) -> list[tuple[str, str]]:
    counts = ("reaches", "catchments", "flowlines", "basins", "minor_links")
    return [(key.replace("_", " ").capitalize(), number(generation.summary[key])) for key in counts]


def _sources(generation: Generation) -> Table:
    rows = [
        (
            listed(source.files),
            _SOURCE_KINDS.get(source.kind, source.kind),
            source.product or NOTHING,
            moment(source.created),
        )
        for source in generation.sources.order_by("-pk")
    ]
    return Table(("Files", "Holds", "Read as", "Loaded"), rows)


def _site_sources(network: Network) -> Table:
    rows = [
        (
            link(source, address("sitesource_change", source.pk)),
            number(source.count),
            number(source.on_network),
            moment(source.loaded),
        )
        for source in SiteSource.objects.filter(network=network)
    ]
    return Table(("Set", "Sites", "On the network", "Loaded"), rows, numeric=(1, 2))


def _generations(network: Network) -> Table:
    rows = [
        (
            generation.pk,
            badge(generation.status),
            number(generation.summary.get("reaches")),
            generation.base,
            moment(generation.published),
        )
        for generation in network.generations.order_by("-pk")[:ROWS_SHOWN]
    ]
    return Table(("Number", "Status", "Reaches", "Base", "Published"), rows, numeric=(2, 3))
