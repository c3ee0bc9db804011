from django.urls import path

from api.views import traces as views
from api.views.answers import SiteTotals, SiteWatershed
from api.views.jobs import SiteSources

_NETWORK = "networks/<str:name>"
_REACH = f"{_NETWORK}/reaches/<path:reach_id>"
_SOURCE = f"{_NETWORK}/sites/<str:source>"
_SITE = f"{_SOURCE}/<path:site_id>"

urlpatterns = [
    path(f"{_REACH}/navigation/<str:mode>/", views.Navigation.as_view(), name="navigation"),
    path(f"{_REACH}/way/", views.WayTo.as_view(), name="way"),
    path(f"{_REACH}/sites/", views.ReachSites.as_view(), name="reach-sites"),
    path(f"{_NETWORK}/connectivity/", views.Barriers.as_view(), name="connectivity"),
    path(f"{_NETWORK}/sites/", SiteSources.as_view(), name="site-sources"),
    path(f"{_SOURCE}/", views.SourceSites.as_view(), name="sites"),
    path(f"{_SITE}/watershed/", SiteWatershed.as_view(), name="site-watershed"),
    path(f"{_SITE}/totals/", SiteTotals.as_view(), name="site-totals"),
    # An id may hold slashes, so this comes after every route below a site.
    path(f"{_SITE}/", views.OneSite.as_view(), name="site"),
]
