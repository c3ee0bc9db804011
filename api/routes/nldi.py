from django.urls import path

from api.nldi import views

_START = "/<str:source>/<path:identifier>"
# An id may hold slashes, so longer routes come first.
_ROUTES: dict[str, type[views.NldiView]] = {
    "": views.Catalogue,
    "/comid/position": views.Position,
    "/hydrolocation": views.Hydrolocation,
    "/<str:source>": views.SourceFeatures,
    f"{_START}/navigation/<str:mode>/flowlines": views.Flowlines,
    f"{_START}/navigation/<str:mode>/<str:data_source>": views.SitesMet,
    f"{_START}/navigation/<str:mode>": views.OneMode,
    f"{_START}/navigation": views.Modes,
    f"{_START}/basin": views.Basin,
    _START: views.OneFeature,
}

urlpatterns = [
    path(f"<str:name>/linked-data{route}{slash}", view.as_view(**unlisted), name=name)
    for route, view in _ROUTES.items()
    for slash, unlisted, name in (
        ("/", {"schema": None}, None),
        ("", {}, None if route else "nldi"),
    )
]
