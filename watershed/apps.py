from django.apps import AppConfig
from django.conf import settings

from watershed.settings.libraries import point_gdal_at_its_data


class WatershedConfig(AppConfig):
    name = "watershed"

    def ready(self) -> None:
        point_gdal_at_its_data(settings.GDAL_LIBRARY_PATH)
