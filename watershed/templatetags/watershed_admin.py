"""What the admin's frame, front page and login page need to know."""

from typing import Any

from django import template
from django.contrib.admin import site
from django.contrib.auth.models import User
from django.http import HttpRequest
from django.urls import reverse

from watershed.admin import rights
from watershed.admin.display import badge, jobs_table, live_networks
from watershed.admin.networks import networks_table
from watershed.models import Job

register = template.Library()
register.filter(badge)
register.simple_tag(rights.may_import, name="may_import")

MENU = (
    {"Network": "Networks", "Job": "Jobs"},
    {
        "Basin": "Basins",
        "Reach": "Reaches",
        "LevelCatchment": "Level catchments",
        "SiteSource": "Sites",
    },
    {"WatchedFolder": "Watched folders", "PeriodicTask": "Schedules"},
    {"User": "Users", "Group": "Groups", "TokenProxy": "API tokens"},
)
ROWS_SHOWN = 10


@register.simple_tag
def menu(request: HttpRequest) -> list[list[dict[str, Any]]]:
    """Return the lists that this user may see, in groups."""
    groups = []
    for titles in MENU:
        entries = []
        for name, title in titles.items():
            model = next(model for model in site._registry if model.__name__ == name)
            if site.get_model_admin(model).has_view_permission(request):
                url = reverse(f"admin:{model._meta.app_label}_{name.lower()}_changelist")
                entries.append({"title": title, "url": url, "here": request.path.startswith(url)})
        groups.append(entries)
    return list(filter(None, groups))


@register.simple_tag
def overview(request: HttpRequest) -> dict[str, Any]:
    has, works = request.user.has_perm, rights.runs_jobs(request)
    tables = {}
    if works or has("watershed.view_network"):
        tables["networks"] = networks_table(live_networks().order_by("-generation")[:ROWS_SHOWN])
    if works or has("watershed.view_job"):
        tables["jobs"] = jobs_table(Job.objects.all()[:ROWS_SHOWN])
    return tables


@register.simple_tag
def has_superuser() -> bool:
    return User.objects.filter(is_superuser=True, is_active=True).exists()
