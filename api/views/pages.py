"""The map's page. All else that it shows, it asks the API for."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_safe

from watershed.formats.exports.files import FORMATS

_FORMAT_TITLES = {
    "geojson": "GeoJSON",
    "gpkg": "GeoPackage",
    "shp": "Shapefile",
    "fgb": "FlatGeobuf",
    "parquet": "GeoParquet",
}


@require_safe
def map_page(request: HttpRequest) -> HttpResponse:
    config = {
        "networks": reverse("networks"),
        "login": settings.LOGIN_URL,
        "basemap": settings.WATERSHED_BASEMAP,
        "basemapCredit": settings.WATERSHED_BASEMAP_CREDIT,
    }
    formats = [(name, _FORMAT_TITLES.get(name, name.upper())) for name in FORMATS]
    return render(request, "map/index.html", {"config": config, "formats": formats})
