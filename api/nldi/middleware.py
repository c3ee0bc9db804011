"""What holds for every answer under /nldi/, even one that no view of ours gave."""

from collections.abc import Callable

import orjson
from django.conf import settings
from django.http import HttpRequest, HttpResponse


class NldiConventions:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self.get_response(request)
        if not request.path_info.startswith("/nldi/"):
            return response
        if settings.WATERSHED_PUBLIC_READS and not settings.CORS_ALLOWED_ORIGINS:
            response.setdefault("Access-Control-Allow-Origin", "*")
        if response.status_code >= 400 and response.get("Content-Type") == "application/json":
            # pynhd never reads the status: it knows an error by its `type`.
            error = orjson.loads(response.content)
            response.content = orjson.dumps(
                {"type": "error", **error, "description": error["detail"]}
            )
            response["Content-Length"] = len(response.content)
        return response
