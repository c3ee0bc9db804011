"""Sets of sites. A set is loaded and removed whole."""

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern

from watershed.admin import rights
from watershed.admin.browsing import cursor_of
from watershed.admin.display import NOTHING, Table, address, link, moment, number
from watershed.admin.pages import PagesAdmin, require, whole_number
from watershed.admin.paging import Page, page_of_spans
from watershed.core.errors import RefusedError
from watershed.core.names import storable
from watershed.importers.sites.loading import delete_sites
from watershed.models import Job, Site, SiteSource


@admin.register(SiteSource)
class SiteSourceAdmin(PagesAdmin):
    title = "Sites"
    about = "Sets of gauges, dams and other points. Add a set from its network's page."
    list_display = ("name", "network", "count", "on_network", "file_name", "loaded_at")
    list_select_related = ("network",)
    actions = None

    @admin.display(description="Loaded", ordering="loaded")
    def loaded_at(self, source: SiteSource) -> str:
        return moment(source.loaded)

    def has_view_permission(self, request: HttpRequest, obj: SiteSource | None = None) -> bool:
        return rights.may_start(request, Job.Kind.SITES) or super().has_view_permission(request)

    def pages(self) -> list[URLPattern]:
        return [self.route("<str:pk>/change/", self.show, "change")]

    def show(self, request: HttpRequest, pk: str) -> HttpResponse:
        """List a set's sites; a POST removes the set."""

        source = SiteSource.objects.filter(pk=whole_number(pk) or 0).first()
        if source is None:
            messages.warning(request, "There is no such set. It may have been replaced.")
            return redirect(address("sitesource_changelist"))
        may_remove = rights.may_start(request, Job.Kind.SITES)
        if request.method == "POST":
            require(may_remove)
            return _remove(request, source)
        sites = source.sites.defer("columns")
        if sought := request.GET.get("q", "").strip():
            page = Page(list(sites.filter(site_id=sought)) if storable(sought) else [])
        else:
            page = page_of_spans(sites, [(0, source.count)], cursor_of(request), "position")
        return self.render(
            request,
            "sites",
            title=source.title,
            source=source,
            network=source.network,
            may_remove=may_remove,
            sought=sought,
            page=page,
            table=_table(source.network.name, page.rows),
        )


def _remove(request: HttpRequest, source: SiteSource) -> HttpResponse:
    try:
        delete_sites(source.network.name, source.name)
        messages.success(request, f"The set {source} is removed.")
    except RefusedError as error:
        messages.error(request, error.detail)
    return redirect(address("network_change", source.network_id))


def _table(network: str, sites: list[Site]) -> Table:
    rows = [
        (
            site.site_id,
            site.name or NOTHING,
            site.error
            if site.key is None
            else link(site.reach_id, address("reach_find", network=network, reach=site.reach_id)),
            *(NOTHING if degrees is None else f"{degrees:.5f}" for degrees in (site.lon, site.lat)),
            number(site.snap_distance_m),
        )
        for site in sites
    ]
    heads = ("Site", "Name", "Reach", "Longitude", "Latitude", "From the river, m")
    return Table(heads, rows, numeric=(3, 4, 5))
