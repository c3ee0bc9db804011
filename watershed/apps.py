from celery.signals import beat_init, worker_ready
from django.apps import AppConfig
from django.conf import settings

from watershed.heartbeat import keep_beating
from watershed.settings.libraries import point_gdal_at_its_data


class WatershedConfig(AppConfig):
    name = "watershed"

    def ready(self) -> None:
        point_gdal_at_its_data(settings.GDAL_LIBRARY_PATH)
        worker_ready.connect(lambda **_: keep_beating("worker"), weak=False, dispatch_uid=__name__)
        beat_init.connect(lambda **_: keep_beating("beat"), weak=False, dispatch_uid=__name__)
