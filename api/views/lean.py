"""A read-only view that DRF documents, but that skips its request cycle."""

from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from rest_framework.exceptions import MethodNotAllowed
from rest_framework.views import APIView

from api.errors import handle_exception
from watershed.queries.snapshot import Snapshot, open_network


class LeanView(APIView):
    """`get` takes a plain request and returns a plain response.

    Content negotiation and authentication would cost more than most answers do, and access is
    settled by middleware.
    """

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        view: Any = self
        try:
            if request.method in ("GET", "HEAD"):
                return view.get(request, **kwargs)
            if request.method == "OPTIONS":
                return HttpResponse(status=204, headers={"Allow": "GET, HEAD, OPTIONS"})
            raise MethodNotAllowed(str(request.method))
        except Exception as error:
            refusal = handle_exception(error, {})
            if refusal is None:
                raise
            headers = {name: value for name, value in refusal.items() if name != "Content-Type"}
            if refusal.status_code == 405:
                headers["Allow"] = "GET, HEAD, OPTIONS"
            return JsonResponse(refusal.data, status=refusal.status_code, headers=headers)


def snapshot_of(request: HttpRequest, name: str) -> Snapshot:
    """Return the network that the cache has just opened, or else open it."""
    return getattr(request, "snapshot", None) or open_network(name)
