from django.urls import path

from api.views.answers import ReachTotals, ReachWatershed, Totals, Watershed

_NETWORK = "networks/<str:name>"
_REACH = f"{_NETWORK}/reaches/<path:reach_id>"

urlpatterns = [
    path(f"{_REACH}/watershed/", ReachWatershed.as_view(), name="reach-watershed"),
    path(f"{_REACH}/totals/", ReachTotals.as_view(), name="reach-totals"),
    path(f"{_NETWORK}/watershed/", Watershed.as_view(), name="watershed"),
    path(f"{_NETWORK}/totals/", Totals.as_view(), name="totals"),
]
