"""The admin: pages that read the models and submit jobs."""

from django.contrib import admin

from watershed.admin import folders, index, jobs, networks, schedules, sites, tokens

__all__ = ["folders", "index", "jobs", "networks", "schedules", "sites", "tokens"]

admin.site.site_header = admin.site.site_title = "Watershed"
admin.site.index_title = "Overview"
admin.site.index_template = "admin/watershed/overview.html"
admin.site.enable_nav_sidebar = False  # The header holds the menu.
