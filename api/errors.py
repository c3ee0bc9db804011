"""The one table from refusals to HTTP statuses, and the one shape of an error's body."""

import logging
import uuid
from typing import Any

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, JsonResponse
from rest_framework import serializers
from rest_framework.exceptions import APIException
from rest_framework.response import Response
from rest_framework.views import exception_handler

from watershed.core.errors import ConflictError, NotFoundError, RefusedError, TooLargeError

logger = logging.getLogger(__name__)
STATUSES = {NotFoundError: 404, ConflictError: 409, TooLargeError: 413, RefusedError: 400}


class ErrorSerializer(serializers.Serializer):
    code = serializers.CharField(help_text="For programs, such as `not_found`.")
    detail = serializers.CharField(help_text="For people: the cause and, if any, the remedy.")


def status_of(error: RefusedError) -> int:
    return next(status for kind, status in STATUSES.items() if isinstance(error, kind))


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, RefusedError):
        return Response({"code": error.code, "detail": _encodable(error.detail)}, status_of(error))
    if isinstance(error, OperationalError | InterfaceError):
        logger.error("The database did not answer: %s", error)
        body = {"code": "unavailable", "detail": "The database did not answer. Try again shortly."}
        return Response(body, 503, headers={"Retry-After": "2"})
    response = exception_handler(error, context)
    if response is not None:
        code = error.default_code if isinstance(error, APIException) else None
        response.data = {
            "code": code or ("not_found" if response.status_code == 404 else "permission_denied"),
            "detail": _sentence(response.data),
        }
    return response


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _sentence(detail: Any) -> str:
    """Flatten DRF's nested messages, each after the name of its field."""
    if isinstance(detail, dict):
        unnamed = ("detail", "non_field_errors")
        return " ".join(
            _sentence(value) if name in unnamed else f"{name}: {_sentence(value)}"
            for name, value in detail.items()
        )
    return " ".join(map(_sentence, detail)) if isinstance(detail, list) else str(detail)


def bad_request(request: HttpRequest, exception: Exception) -> JsonResponse:
    detail = "The request is malformed, or names a host that is not in WATERSHED_ALLOWED_HOSTS."
    return JsonResponse({"code": "bad_request", "detail": detail}, status=400)


def not_found(request: HttpRequest, exception: Exception) -> JsonResponse:
    detail = "There is no such address. The routes are listed at /api/v1/docs/."
    return JsonResponse({"code": "not_found", "detail": detail}, status=404)


def server_error(request: HttpRequest) -> JsonResponse:
    reference = uuid.uuid4().hex[:12]
    logger.error("Fault %s, answering %s %r", reference, request.method, request.path)
    detail = f"The server failed. Its log has the cause under {reference}."
    return JsonResponse({"code": "server_error", "detail": detail}, status=500)
