"""Hold every request to `ReadersAndStaff` where no view of the API would in time.

That is the pages, `/metrics` and any route added without a thought for rights; and each write,
which is refused here before its upload is read.
"""

from collections.abc import Callable
from typing import Any

from django.contrib.auth.views import LoginView, redirect_to_login
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import APIException
from rest_framework.permissions import SAFE_METHODS

from api.errors import handle_exception
from api.health import healthz
from api.security.permissions import ReadersAndStaff

LOGIN_VIEWS = ("login", "admin:login")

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
        is_read = request.method in SAFE_METHODS
        if view is healthz or match.view_name in LOGIN_VIEWS or (is_read and _checks_itself(view)):
            return None
        try:
            if "admin" not in match.app_names:
                _check(request)
            elif not request.user.is_staff:
                return redirect_to_login(request.get_full_path(), reverse("admin:login"))
        except (APIException, OperationalError) as error:
            return handle_exception(error, {"request": request})
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return handle_exception(error, {}) if isinstance(error, OperationalError) else None


def _checks_itself(view: Any) -> bool:
    permissions = getattr(getattr(view, "cls", None), "permission_classes", ())
    return ReadersAndStaff in permissions and not hasattr(view, "skipped_on_hit")


def _check(request: Any) -> None:
    if found := TokenAuthentication().authenticate(request):
        # No browser sends a token by itself, so the request cannot be forged.
        request.user, request._dont_enforce_csrf_checks = found[0], True
    ReadersAndStaff().has_permission(request)
