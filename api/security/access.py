"""Writes need staff rights. Closed reads need a login or a token."""

import logging
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth.views import LoginView, redirect_to_login
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed

from api.health import healthz
from api.security.refusal import refusal

logger = logging.getLogger(__name__)
READS = ("GET", "HEAD", "OPTIONS")
LOGIN_VIEWS = ("login", "admin:login")
HOW = "Log in, or send `Authorization: Token …` (`watershed drf_create_token USER` makes one)."

# The admin's form turns away all but staff; this one lets any user in to read.
login = LoginView.as_view(
    template_name="admin/login.html",
    extra_context={"title": "Log in", "site_header": "Watershed", "site_title": "Watershed"},
)


class Access:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self.get_response(request)

    def process_view(self, request: HttpRequest, view: Any, *arguments: Any) -> HttpResponse | None:
        match = request.resolver_match
        assert match is not None
        if view is healthz or match.view_name in LOGIN_VIEWS:
            return None
        try:
            return _check_admin(request) if "admin" in match.app_names else _check_api(request)
        except AuthenticationFailed as error:
            return _unauthenticated("authentication_failed", f"{error.detail} {HOW}")
        except OperationalError as error:
            return self.process_exception(request, error)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, OperationalError):
            return None
        logger.error("The database failed during %s: %s", request.path, error)
        detail = "The database does not answer. Try again shortly."
        return refusal(503, "unavailable", detail, Retry_After="5")


def _check_admin(request: HttpRequest) -> HttpResponse | None:
    if request.user.is_staff:
        return None
    return redirect_to_login(request.get_full_path(), reverse("admin:login"))


def _check_api(request: HttpRequest) -> HttpResponse | None:
    if "HTTP_AUTHORIZATION" in request.META:
        found = TokenAuthentication().authenticate(request)  # type: ignore[arg-type]
        if found:
            request.user = found[0]
            # No browser sends a token by itself, so the request cannot be forged.
            request._dont_enforce_csrf_checks = True  # type: ignore[attr-defined]
    if request.method not in READS:
        if not request.user.is_authenticated:
            return _unauthenticated("not_authenticated", f"Only staff may write. {HOW}")
        if not request.user.is_staff:
            detail = "Only staff may write. An administrator can give your user staff status."
            return refusal(403, "permission_denied", detail)
    elif not settings.WATERSHED_PUBLIC_READS and not request.user.is_authenticated:
        if "text/html" in request.META.get("HTTP_ACCEPT", ""):
            return redirect_to_login(request.get_full_path())
        return _unauthenticated("not_authenticated", f"This server is not public. {HOW}")
    return None


def _unauthenticated(code: str, detail: str) -> HttpResponse:
    return refusal(401, code, detail, WWW_Authenticate="Token")
