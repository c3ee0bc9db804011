"""Import paths that were released and have moved. Each leads to its new place on first use."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

ALIASES = {
    # A module, or a package with all that is in it. It is the same object under both paths.
    "api.nldi.schema": "api.nldi.serializers",
    "api.security.refusal": "api.errors",
    "api.views.answer_schemas": "api.serializers.answers",
    "api.views.job_schemas": "api.serializers.jobs",
    "api.views.lean": "api.views.base",
    "api.views.site_view": "api.views.base",
    "api.views.tile_schemas": "api.serializers.maps",
    "api.views.trace_schemas": "api.serializers.traces",
    "watershed.admin.wording": "watershed.admin.captions",
    "watershed.attribute_tables": "watershed.importers.attribute_tables",
    "watershed.batches": "watershed.queries.batches",
    "watershed.build": "watershed.builder",
    "watershed.build.helper_process": "watershed.runtime.pool",
    "watershed.cache": "watershed.runtime.cache",
    "watershed.cache.warming": "watershed.jobs.warming",
    "watershed.demo": "watershed.serving.demo",
    "watershed.errors": "watershed.core.errors",
    "watershed.exports": "watershed.formats.exports",
    "watershed.files": "watershed.formats.files",
    "watershed.files.ids": "watershed.core.ids",
    "watershed.folding": "watershed.core.names",
    "watershed.grids": "watershed.importers.grids",
    "watershed.grids.ascii": "watershed.formats.rasters.ascii",
    "watershed.grids.cutting": "watershed.queries.grids.cutting",
    "watershed.grids.extra": "watershed.formats.rasters.extra",
    "watershed.grids.frame": "watershed.formats.rasters.frame",
    "watershed.grids.limits": "watershed.formats.rasters.limits",
    "watershed.grids.mapped": "watershed.queries.grids.mapped",
    "watershed.grids.overlay": "watershed.formats.rasters.overlay",
    "watershed.grids.patch": "watershed.queries.grids.patch",
    "watershed.grids.raster": "watershed.formats.rasters.raster",
    "watershed.grids.routing": "watershed.formats.rasters.routing",
    "watershed.grids.split": "watershed.queries.grids.split",
    "watershed.grids.store": "watershed.queries.grids.store",
    "watershed.grids.survey": "watershed.queries.grids.channels",
    "watershed.heartbeat": "watershed.runtime.heartbeat",
    "watershed.importers.dataset": "watershed.formats.dataset",
    "watershed.jobs.pool_process": "watershed.runtime.pool",
    "watershed.keys": "watershed.core.keys",
    "watershed.loading": "watershed.jobs.changes",
    "watershed.locks": "watershed.jobs.locks",
    "watershed.metrics": "watershed.runtime.metrics",
    "watershed.process_locks": "watershed.runtime.process_locks",
    "watershed.projection": "watershed.core.projection",
    "watershed.queries.courses": "watershed.queries.flowlines",
    "watershed.queries.statistics": "watershed.queries.accumulations",
    "watershed.queries.stats": "watershed.queries.index_size",
    "watershed.queries.walks": "watershed.models.walks",
    "watershed.queries.ways": "watershed.queries.network_paths",
    "watershed.redis_link": "watershed.runtime.redis_link",
    "watershed.report": "watershed.core.report",
    "watershed.sites": "watershed.importers.sites",
    "watershed.sites.options": "watershed.formats.options",
    "watershed.sites.ties": "watershed.builder.hydrolocations",
    "watershed.sql": "watershed.runtime.sql",
    "watershed.stack": "watershed.serving.stack",
    "watershed.stack.process": "watershed.serving.process",
    "watershed.subtrees": "watershed.core.subtrees",
    "watershed.tasks": "watershed.jobs.tasks",
    "watershed.tiles": "watershed.formats.tiles",
    "watershed.verification": "watershed.builder.verification",
    # A name. What the new place leaves out, the module or the name, stays as it was.
    "api.errors:ErrorSerializer": "api.serializers.errors",
    "api.security.access:HOW": "api.errors",
    "api.security.access:READS": "rest_framework.permissions:SAFE_METHODS",
    "api.views.lean:LeanView": ":ReadOnlyView",
    "api.views.tile_schemas:GEOJSON": "api.views.base",
    "api.views.tile_schemas:TILE": "api.views.tiles",
    "api.views.trace_schemas:DEFAULT_LIMIT": "api.pagination",
    "api.views.trace_schemas:MAX_LIMIT": "api.pagination",
    "api.views.traces:SiteTotals": "api.views.answers",
    "api.views.traces:SiteWatershed": "api.views.answers",
    "watershed.attribute_tables:load_attributes": "watershed.jobs.changes",
    "watershed.cache:warm": "watershed.jobs.warming",
    "watershed.celery:QUEUE": "watershed.runtime.broker",
    "watershed.celery:prepare_process": "watershed.runtime.broker",
    "watershed.files.crs:WGS84": ":LONLAT",
    "watershed.folding:fold": ":normalise_name",
    "watershed.grids.attach:load_grid": "watershed.jobs.changes",
    "watershed.grids.attributes:load_raster_attribute": "watershed.jobs.changes",
    "watershed.grids.routing:check_convention": "watershed.formats.options",
    "watershed.grids.survey:Survey": ":ReachWithInflows",
    "watershed.grids.survey:read_survey": ":read_with_inflows",
    "watershed.importers:FORMAT_NAMES": "watershed.formats.options",
    "watershed.importers:read_dataset": "watershed.importers.reader",
    "watershed.importers.dataset:ReadOptions": "watershed.formats.options",
    "watershed.jobs.execution:name_this_worker": "watershed.jobs.dispatch",
    "watershed.jobs.folders:Survey": ":FolderState",
    "watershed.jobs.folders:survey": ":folder_state",
    "watershed.loading:store_attributes": "watershed.importers.sources",
    "watershed.queries.courses:Courses": ":MeasuredFlowlines",
    "watershed.queries.courses:read_courses": ":read_flowlines",
    "watershed.queries.points:MAX_RADIUS_M": "watershed.formats.options",
    "watershed.queries.trace_features:paged_collection": "watershed.formats.exports.geojson",
    "watershed.queries.trace_features:way_members": ":path_members",
    "watershed.queries.traces:Visit": ":TracedReach",
    "watershed.queries.traces:read_visits": ":read_traced_reaches",
    "watershed.queries.ways:Way": ":NetworkPath",
    "watershed.queries.ways:way_between": ":path_between",
    "watershed.serving.runner:RESTART_SECONDS": "watershed.serving.process",
    "watershed.serving.runner:STOP_SECONDS": "watershed.serving.process",
    "watershed.sites.loading:tie_again": "watershed.builder.hydrolocations:relocate_sites",
    "watershed.sites.ties:Tie": ":Hydrolocation",
    "watershed.sites.ties:tie_sites": ":locate_sites",
    "watershed.sql:Meanwhile": ":PipelineCallback",
    "watershed.sql:each": ":lateral_join",
    "watershed.sql:given": ":values_table",
}


def new_module(path: str) -> str:
    """Return where a module is now."""
    parent, _, leaf = path.rpartition(".")
    return ALIASES.get(path) or (f"{new_module(parent)}.{leaf}" if parent else path)


def _departed() -> dict[str, dict[str, str]]:
    """Return, for each of today's modules, the attributes that it once had and where they are."""
    modules: dict[str, dict[str, str]] = {}
    for old, new in ALIASES.items():
        owner, _, name = old.rpartition(":" if ":" in old else ".")
        if ":" in old:
            module, _, renamed = new.partition(":")
            new = f"{module or new_module(owner)}:{renamed or name}"
        modules.setdefault(new_module(owner), {})[name] = new
    return modules


_DEPARTED = _departed()


def _find_attribute(module: str, name: str) -> Any:
    if name not in _DEPARTED[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return resolve_name(_DEPARTED[module][name])


class AliasImporter(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if new_module(name) != name:
            return ModuleSpec(name, self) if find_spec(new_module(name)) else None
        if name not in _DEPARTED or not (spec := PathFinder.find_spec(name, path)):
            return None
        loader: Any = spec.loader
        run = loader.exec_module

        def run_and_add_old_names(module: ModuleType) -> None:
            run(module)
            vars(module)["__getattr__"] = partial(_find_attribute, name)

        loader.exec_module = run_and_add_old_names
        return spec

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(new_module(module.__name__))
