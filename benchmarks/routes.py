"""What DRF's request cycle would add to the routes that skip it: in one process, with no socket."""

from functools import partial
from typing import Any
from wsgiref.util import setup_testing_defaults

from django.conf import settings
from django.core.wsgi import get_wsgi_application

from benchmarks.harness import data_folder, database, race

ROUTES = {
    "watershed": "reaches/900/watershed/",
    "totals": "reaches/900/totals/",
    "tile": "tiles/7/105/54.mvt",
}


def measure() -> dict[str, float]:
    with database("spatialite"):
        from api.views.answers import Totals, Watershed
        from api.views.tiles import Tile
        from watershed.jobs.changes import load

        load("gan", [data_folder() / "gan" / "catchments.parquet"])
        settings.WATERSHED_CACHE, settings.WATERSHED_RATE_LIMIT = True, 0
        application = get_wsgi_application()

        def ask(route: str, is_lean: bool) -> bytes:
            Watershed.is_lean = Totals.is_lean = Tile.is_lean = is_lean
            request: Any = {"PATH_INFO": f"/api/v1/networks/gan/{route}"}
            setup_testing_defaults(request)
            response = application(request, lambda *started: None)  # type: ignore[arg-type]
            assert response.status_code == 200
            return b"".join(response)

        figures = {}
        for name, route in ROUTES.items():
            assert ask(route, True) == ask(route, False) != b""
            times = race({"lean": partial(ask, route, True), "drf": partial(ask, route, False)})
            figures[f"{name}_ms"] = times["lean"].median_ms
            figures[name] = times["drf"].median_ms / times["lean"].median_ms
        return figures
