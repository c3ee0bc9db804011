from django.urls import path

from api.views.tiles import Locate, Pieces, Search, Tile, TileJSON

_NETWORK = "networks/<str:name>"

urlpatterns = [
    path(f"{_NETWORK}/tiles/<int:z>/<int:x>/<int:y>.mvt", Tile.as_view(), name="tile"),
    path(f"{_NETWORK}/reaches/<path:reach_id>/pieces/", Pieces.as_view(), name="pieces"),
    path(f"{_NETWORK}/tiles/", TileJSON.as_view(), name="tilejson"),
    path(f"{_NETWORK}/search/", Search.as_view(), name="search"),
    path(f"{_NETWORK}/locate/", Locate.as_view(), name="locate"),
]
