"""API tokens. A token acts as its user, so only a superuser sees or makes another's."""

from typing import Any

from django.contrib import admin
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html
from rest_framework.authtoken import admin as token_admin
from rest_framework.authtoken.models import TokenProxy

from watershed.admin.display import moment
from watershed.admin.pages import TitledAdmin

admin.site.unregister(TokenProxy)


@admin.register(TokenProxy)
class TokenAdmin(TitledAdmin, token_admin.TokenAdmin):
    title = "API tokens"
    about = "A script sends its user's token in place of a login. Delete a token to revoke it."
    list_display = ("user", "begins_with", "made")
    list_filter = ()

    def begins_with(self, token: TokenProxy) -> str:
        return f"{token.key[:6]}…"

    def made(self, token: TokenProxy) -> str:
        return moment(token.created)

    @admin.display(description="Header to send")
    def header(self, token: TokenProxy) -> str:
        return format_html("<code>Authorization: Token {}</code>", token.key)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ("user", "header", "made") if obj else ("user",)

    def response_add(self, request: HttpRequest, obj: Any, *more: Any) -> HttpResponse:
        return redirect("admin:authtoken_tokenproxy_change", obj.user_id)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_queryset(self, request: HttpRequest) -> QuerySet[TokenProxy]:
        return super().get_queryset(request).filter(user__in=_users_of(request))

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **more: Any) -> Any:
        users = _users_of(request).order_by("username")
        return super().formfield_for_foreignkey(db_field, request, queryset=users, **more)


def _users_of(request: HttpRequest) -> QuerySet[User]:
    users = User.objects.all()
    return users if request.user.is_superuser else users.filter(pk=request.user.pk or 0)
