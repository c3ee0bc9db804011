"""The one table from refusals to HTTP statuses, and the one way to answer with an error."""

import logging
import uuid
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from rest_framework.exceptions import AuthenticationFailed, NotAuthenticated
from rest_framework.views import exception_handler

from watershed.core.errors import ConflictError, NotFoundError, RefusedError, TooLargeError
from watershed.core.messages import spell
from watershed.jobs.options import as_field

logger = logging.getLogger(__name__)
STATUSES = {NotFoundError: 404, ConflictError: 409, TooLargeError: 413, RefusedError: 400}


HOW = "Log in, or send `Authorization: Token …` (`watershed drf_create_token USER` makes one)."


class LoginRequired(NotAuthenticated):
    """A browser is sent to the login page."""


def status_of(error: RefusedError) -> int:
    return next(status for kind, status in STATUSES.items() if isinstance(error, kind))


def refusal(status: int, code: str, detail: str, **headers: str) -> JsonResponse:
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return JsonResponse({"code": code, "detail": detail}, status=status, headers=named)


def handle_exception(error: Exception, context: dict[str, Any]) -> HttpResponse | None:
    if isinstance(error, RefusedError):
        detail = spell(error.detail, as_field).encode(errors="backslashreplace").decode()
        return refusal(status_of(error), error.code, detail)
    if isinstance(error, OperationalError | InterfaceError):
        logger.error("The database did not answer: %s", error)
        detail = "The database did not answer. Try again shortly."
        return refusal(503, "unavailable", detail, Retry_After="2")
    if isinstance(error, LoginRequired):
        return redirect_to_login(context["request"].get_full_path())
    if isinstance(error, NotAuthenticated | AuthenticationFailed):
        return refusal(401, error.default_code, f"{error.detail} {HOW}", WWW_Authenticate="Token")
    if (response := exception_handler(error, context)) is None:
        return None
    code = "not_found" if response.status_code == 404 else "permission_denied"
    return refusal(
        response.status_code, getattr(error, "default_code", code), _sentence(response.data)
    )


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
    return refusal(400, "bad_request", detail)


def not_found(request: HttpRequest, exception: Exception) -> JsonResponse:
    detail = "There is no such address. The routes are listed at /api/v1/docs/."
    return refusal(404, "not_found", detail)


def server_error(request: HttpRequest) -> JsonResponse:
    reference = uuid.uuid4().hex[:12]
    logger.error("Fault %s, answering %s %r", reference, request.method, request.path)
    detail = f"The server failed. Its log has the cause under {reference}."
    return refusal(500, "server_error", detail)
