from django.urls import path

from api.caching import cached
from api.views import traces as views
from api.views.jobs import SiteSources

_NETWORK = "networks/<str:name>"
_REACH = f"{_NETWORK}/reaches/<path:reach_id>"
_SOURCE = f"{_NETWORK}/sites/<str:source>"
_SITE = f"{_SOURCE}/<path:site_id>"

urlpatterns = [
    path(f"{_REACH}/navigation/<str:mode>/", cached(views.Navigation.as_view()), name="navigation"),
    path(f"{_REACH}/way/", cached(views.WayTo.as_view()), name="way"),
    path(f"{_REACH}/sites/", cached(views.ReachSites.as_view()), name="reach-sites"),
    path(f"{_NETWORK}/connectivity/", cached(views.Barriers.as_view()), name="connectivity"),
    path(f"{_NETWORK}/sites/", cached(SiteSources.as_view()), name="site-sources"),
    path(f"{_SOURCE}/", cached(views.SourceSites.as_view()), name="sites"),
    path(f"{_SITE}/watershed/", cached(views.SiteWatershed.as_view()), name="site-watershed"),
    path(f"{_SITE}/totals/", cached(views.SiteTotals.as_view()), name="site-totals"),
    # An id may hold slashes, so this comes after every route below a site.
    path(f"{_SITE}/", cached(views.OneSite.as_view()), name="site"),
]
