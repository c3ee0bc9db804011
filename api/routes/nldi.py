from django.urls import URLPattern, path

from api.caching import cached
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
# The other answers hold links, which depend on the host that was asked.
_CACHED = (views.Flowlines, views.Basin)


def _with_and_without_slash(route: str, view: type[views.NldiView]) -> list[URLPattern]:
    unlisted, listed = view.as_view(schema=None), view.as_view()
    return [
        path(
            f"<str:name>/linked-data{route}{slash}",
            cached(answer) if view in _CACHED else answer,
            name=None if route or slash else "nldi",
        )
        for slash, answer in (("/", unlisted), ("", listed))
    ]


urlpatterns = [each for entry in _ROUTES.items() for each in _with_and_without_slash(*entry)]
