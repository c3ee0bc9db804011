"""What the views that read sites share."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase

from api.views.lean import LeanView
from watershed.formats.exports.files import FORMATS
from watershed.formats.exports.geojson import to_json
from watershed.queries.sites import with_sites

GEOJSON = FORMATS["geojson"].media_type


class SiteView(LeanView):
    """Its `answer` takes a snapshot and the route's values, and sees one state of the sites."""

    answer: Callable[..., HttpResponseBase]

    def get(self, request: HttpRequest, name: str, **route: str) -> HttpResponseBase:
        return with_sites(name, lambda snapshot: self.answer(snapshot, **route))


def json_response(body: Any, content_type: str = "application/json") -> HttpResponse:
    return HttpResponse(to_json(body), content_type=content_type)
