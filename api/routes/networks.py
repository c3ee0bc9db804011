from django.urls import path

from api.views.networks import NetworkDetail, NetworkList, ReachDetail

urlpatterns = [
    path("networks/", NetworkList.as_view(), name="networks"),
    path("networks/<str:name>/", NetworkDetail.as_view(), name="network"),
    # An id may hold slashes, so this comes after every route below a reach.
    path("networks/<str:name>/reaches/<path:reach_id>/", ReachDetail.as_view(), name="reach"),
]
