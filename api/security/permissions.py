"""Writes need staff rights. Closed reads need a login or a token."""

from typing import Any

from django.conf import settings
from rest_framework.exceptions import NotAuthenticated, PermissionDenied
from rest_framework.permissions import SAFE_METHODS, BasePermission

from api.errors import LoginRequired


class ReadersAndStaff(BasePermission):
    """It raises, so as to say why. It takes Django's own request too."""

    def has_permission(self, request: Any, view: Any = None) -> bool:
        if request.method not in SAFE_METHODS:
            if not request.user.is_authenticated:
                raise NotAuthenticated("Only staff may write.")
            if not request.user.is_staff:
                remedy = "An administrator can give your user staff status."
                raise PermissionDenied(f"Only staff may write. {remedy}")
        elif not settings.WATERSHED_PUBLIC_READS and not request.user.is_authenticated:
            in_browser = "text/html" in request.META.get("HTTP_ACCEPT", "")
            raise (LoginRequired if in_browser else NotAuthenticated)("This server is not public.")
        return True
