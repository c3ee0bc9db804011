"""What the admin's own pages share."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import URLPattern, path


class TitledAdmin(admin.ModelAdmin):
    """Heads its list with a plain title and a sentence on what the rows are."""

    title = ""
    about = ""
    change_list_template = "admin/watershed/change_list.html"
    show_facets = admin.ShowFacets.NEVER

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        context = {"title": self.title, "about": self.about, **(extra_context or {})}
        return super().changelist_view(request, context)


class PagesAdmin(TitledAdmin):
    """For rows that no form may edit or delete: it has a list and the pages that it names."""

    def pages(self) -> list[URLPattern]:
        raise NotImplementedError

    def get_urls(self) -> list[URLPattern]:
        return [self.route("", self.changelist_view, "changelist"), *self.pages()]

    def route(self, pattern: str, view: Callable[..., HttpResponse], name: str) -> URLPattern:
        def for_viewers(request: HttpRequest, **arguments: Any) -> HttpResponse:
            require(self.has_view_permission(request))
            return view(request, **arguments)

        name = f"{self.opts.app_label}_{self.opts.model_name}_{name}"
        return path(pattern, self.admin_site.admin_view(for_viewers), name=name)

    def render(self, request: HttpRequest, template: str, **context: Any) -> TemplateResponse:
        context = {**self.admin_site.each_context(request), "opts": self.opts, **context}
        return TemplateResponse(request, f"admin/watershed/{template}.html", context)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


def require(allowed: bool) -> None:
    if not allowed:
        raise PermissionDenied


def whole_number(text: str | None) -> int | None:
    """Read a key from an address; None if no row could have it."""
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 19 else None
