"""The list and the page of a kind of index row. They show live generations only."""

from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern

from watershed.admin.display import Table, address, live, live_networks, map_address
from watershed.admin.pages import PagesAdmin, whole_number
from watershed.admin.paging import Cursor, Page, page_of_keys, page_of_network
from watershed.admin.shapes import Drawing, as_geojson, map_settings
from watershed.core.errors import RefusedError
from watershed.core.ids import normalise_id
from watershed.core.names import storable
from watershed.models import Network, Reach

_SHAPES = ("flowline", "catchment", "side_roots")


def bare_reaches() -> QuerySet[Reach]:
    return Reach.objects.defer(*_SHAPES)


def cursor_of(request: HttpRequest) -> Cursor:
    return Cursor(whole_number(request.GET.get("after")), whole_number(request.GET.get("before")))


def find_reach(network: Network, typed: str) -> Reach | None:

    same = Reach.live.filter(network=network, reach_id=normalise_id(typed))
    return next(iter(same.defer(*_SHAPES)), None) if storable(typed) else None


class IndexAdmin(PagesAdmin):
    """Each row has the key of a reach: its own, its outlet's or its lowest one's."""

    counted_as = "reaches"
    above_title = ""
    """Heads the rows that belong to one reach's watershed."""

    def rows(self) -> QuerySet[Any]:
        """Return all rows, without geometry."""
        raise NotImplementedError

    def table(self, rows: list[Any]) -> Table:
        raise NotImplementedError

    def key_for(self, reach: Reach) -> int:
        return reach.key

    def page_above(self, network: Network, reach: Reach, cursor: Cursor) -> Page:
        return page_of_keys(self.rows(), [self.key_for(reach)], cursor)

    def describe(self, network: Network, reach: Reach) -> dict[str, Any]:
        """Return a page's `title`, `facts` and `legend`."""
        raise NotImplementedError

    def draw(self, network: Network, reach: Reach) -> Drawing:
        raise NotImplementedError

    def pages(self) -> list[URLPattern]:
        return [
            self.route("find/", self.find, "find"),
            self.route("<str:key>/change/", self.show, "change"),
            self.route("<str:key>/shapes/", self.shapes, "shapes"),
        ]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        networks = list(live_networks())
        context = {"title": self.title, "about": self.about, "networks": networks}
        if not networks:
            return self.render(request, "rows", **context)
        named = [each for each in networks if each.name == request.GET.get("network")]
        if request.GET.get("network") and not named:
            messages.warning(request, "There is no such network. It may have been deleted.")
            return redirect(request.path)
        network = named[0] if named else max(networks, key=lambda each: live(each).pk)
        sought, above = request.GET.get("q", "").strip(), request.GET.get("above", "")
        cursor, page, elsewhere = cursor_of(request), Page([]), []
        if not (sought or above):
            page = page_of_network(self.rows(), live(network), cursor)
        elif (reach := find_reach(network, sought or above)) is None:
            elsewhere = [each for each in networks if find_reach(each, sought or above)]
        elif sought:
            page = page_of_keys(self.rows(), [self.key_for(reach)], Cursor())
        else:
            page = self.page_above(network, reach, cursor)
        return self.render(
            request,
            "rows",
            **context,
            network=network,
            total=f"{live(network).summary[self.counted_as]:,}",
            sought=sought,
            above=above,
            above_title=self.above_title,
            elsewhere=elsewhere,
            page=page,
            table=self.table(page.rows),
        )

    def find(self, request: HttpRequest) -> HttpResponse:
        """Go to a row by its reach's id, which unlike its key outlasts a re-index."""
        name, typed = request.GET.get("network", ""), request.GET.get("reach", "")
        network = next((each for each in live_networks() if each.name == name), None)
        if network and (reach := find_reach(network, typed)):
            return redirect(self._address("change", self.key_for(reach)))
        return redirect(self._address("changelist", network=name, q=typed))

    def show(self, request: HttpRequest, key: str) -> HttpResponse:

        network, reach, is_live = self._locate(key)
        if network is None or reach is None:
            messages.warning(request, "That page is gone: its network was re-indexed or deleted.")
            return redirect(self._address("changelist"))
        if not is_live:
            return redirect(self._address("find", network=network.name, reach=reach.reach_id))
        return self.render(
            request,
            "row",
            **self.describe(network, reach),
            network=network,
            list_title=self.title,
            list_url=self._address("changelist", network=network.name),
            map=map_settings(network, self._address("shapes", reach.key)),
            map_url=map_address(network.name, reach=reach.reach_id),
        )

    def shapes(self, request: HttpRequest, key: str) -> HttpResponse:

        network, reach, is_live = self._locate(key)
        if network is None or reach is None or not is_live:
            raise Http404
        try:
            drawing = self.draw(network, reach)
        except RefusedError:  # The network changed a moment ago.
            raise Http404 from None
        body = as_geojson(drawing, reach.system.wraps)
        return HttpResponse(body, content_type="application/geo+json")

    def _locate(self, text: str) -> tuple[Network | None, Reach | None, bool]:
        reach = bare_reaches().filter(pk=whole_number(text) or 0).first()
        network = live_networks().filter(pk=reach.network_id).first() if reach else None
        if reach is None or network is None:
            return None, None, False
        is_live = Reach.live.filter(pk=reach.key).exists()
        return network, reach, is_live and self.key_for(reach) == reach.key

    def _address(self, page: str, *arguments: Any, **query: Any) -> str:
        return address(f"{self.opts.model_name}_{page}", *arguments, **query)
