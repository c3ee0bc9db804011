"""What the views share: what they declare of themselves, and how a question is answered."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from api.caching import through_cache
from api.errors import handle_exception
from api.openapi import DeclaredSchema
from api.pagination import Pagination
from api.parameters import Query
from api.security.permissions import ReadersAndStaff
from api.serializers.errors import ErrorSerializer
from watershed.core.options import Option
from watershed.formats.exports.files import FORMATS
from watershed.formats.exports.geojson import to_json
from watershed.queries.sites import with_sites
from watershed.queries.snapshot import Snapshot, open_network

JSON, GEOJSON = "application/json", FORMATS["geojson"].media_type


class DocumentedView(APIView):
    """Both `query` and the OpenAPI schema follow from what a view declares here."""

    schema = DeclaredSchema()
    permission_classes: Sequence[Any] = [ReadersAndStaff]
    operation_id = tag = ""
    parameters: Mapping[str, Option] = {}
    body: Any = None
    example: Any = None
    """By default it is made from the examples of the body's fields."""
    media_type = JSON
    file_types: Sequence[str] = ()
    """The media types of the files that it can answer with."""
    refusals: Sequence[int] = (400, 404, 409)
    error_body, query_class = ErrorSerializer, Query

    @cached_property
    def query(self) -> Query:
        return self.query_class(self.request.query_params, self.parameters)

    @cached_property
    def paginator(self) -> Pagination:
        return Pagination()

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        # The route and its `format` choose what is sent, whatever `Accept` says.
        return super().perform_content_negotiation(request, force=True)

    def page(self, rows: Any) -> list[Any]:
        return self.paginator.paginate_queryset(rows, self.request, self) or []


class ArrayJSONRenderer(JSONRenderer):
    def render(self, data: Any, *arguments: Any, **options: Any) -> bytes:
        return to_json(data)


class ReadOnlyView(DocumentedView):
    """A question about the network in the route.

    `answer` takes a snapshot and the route's other values, and returns a body or a response.
    """

    renderer_classes = [ArrayJSONRenderer]
    answer: Callable[..., Any]
    is_cached = True
    """False if the answer names the host, or is seldom asked for twice."""
    is_lean = False
    """A plain GET skips DRF's request cycle, but not its permissions. `answer` gives a response."""

    def dispatch(self, request: HttpRequest, *args: Any, **route: Any) -> HttpResponseBase:
        is_plain = hasattr(request, "user") and "HTTP_AUTHORIZATION" not in request.META
        if not (self.is_lean and is_plain and request.method == "GET"):
            return super().dispatch(request, *args, **route)
        try:
            self.check_permissions(self.request)
            return self.get(self.request, **route)
        except Exception as error:
            if (refusal := handle_exception(error, {"request": request})) is None:
                raise
            return refusal

    def perform_authentication(self, request: Request) -> None:
        # Looking for a login would cost two queries, and make the answer vary by cookie.
        if "HTTP_AUTHORIZATION" in request.META:
            super().perform_authentication(request)

    def get(self, request: Request, name: str, **route: Any) -> HttpResponseBase:
        respond = partial(self._respond, name, route)
        return through_cache(request, name, respond) if self.is_cached else respond()

    def options(self, request: Any, *arguments: Any, **route: Any) -> Response:
        return Response(status=204)

    def read(self, name: str, answer: Callable[[Snapshot], Any]) -> Any:
        return answer(snapshot_of(self.request, name))

    def _respond(self, name: str, route: dict[str, Any]) -> HttpResponseBase:
        found = self.read(name, partial(self.answer, **route))
        response = found if isinstance(found, HttpResponseBase) else Response(found)
        if not isinstance(response, Response):
            return response
        response.content_type = self.media_type
        return self.finalize_response(self.request, response)


class SiteView(ReadOnlyView):
    """Its answer sees one state of the sites."""

    def read(self, name: str, answer: Callable[[Snapshot], Any]) -> Any:
        return with_sites(name, answer)


def snapshot_of(request: HttpRequest, name: str) -> Snapshot:
    """Return the network that the cache has just opened, or else open it."""
    return getattr(request, "snapshot", None) or open_network(name)


def json_response(body: Any, content_type: str = JSON) -> HttpResponse:
    return HttpResponse(to_json(body), content_type=content_type)
