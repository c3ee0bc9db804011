"""The life of a generation: begun beside the live one, published in one transaction, cleared."""

from datetime import timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.db.models import Min, Q, QuerySet
from django.utils import timezone

from indexing.levels import check_base
from watershed.builder.hydrolocations import relocate_sites
from watershed.builder.workspace import Workspace
from watershed.core.errors import ConflictError, NotFoundError, RefusedError
from watershed.core.keys import key_ranges, system_of
from watershed.core.messages import Message
from watershed.core.report import Report
from watershed.formats.options import Mode
from watershed.models import (
    Accumulation,
    Basin,
    BuildStep,
    Generation,
    LevelCatchment,
    MinorLink,
    Network,
    Reach,
    RiverName,
    RiverSystem,
    Scratch,
    SiteSource,
    Source,
    SourceShape,
    TileBlock,
)
from watershed.models.networks import new_revision, validate_network_name
from watershed.queries.snapshot import check_format, no_such_network
from watershed.runtime import sql

GRACE = timedelta(hours=1)
"""How long a retired generation stays, for the readers that began on it."""
_ANALYZE_FROM = 5000
Status = Generation.Status


def check_can_begin(name: str, mode: Mode, base: int | None = None) -> None:
    """Refuse now what `begin` would refuse."""
    try:
        validate_network_name(name)
        check_base(2 if base is None else base)
    except ValidationError as error:
        raise RefusedError(f"{name!r} cannot be a name. {error.message}", code="bad_name") from None
    except ValueError as error:
        raise RefusedError(f"{str(error).capitalize()}.") from None
    exists = Network.live.filter(name=name).exists()
    if exists and mode == "create":
        raise ConflictError(
            f"The network {name!r} exists. " + Message("Give {append} to add to it, or {replace}.")
        )
    if not exists and mode in ("reindex", "update"):
        raise no_such_network(name)


@transaction.atomic
def begin(name: str, mode: Mode, base: int | None = None) -> Generation:
    """Start a generation with the sources that it inherits. Add others, then call `seal`."""
    check_can_begin(name, mode, base)
    network, _ = Network.objects.select_for_update().get_or_create(name=name)
    parent = network.generation
    if parent is not None:
        check_format(name, parent.format_version)
    generation = Generation.objects.create(
        network=network,
        parent=parent,
        base=base or (parent.base if parent else 2),
        rebuild_all=mode == "reindex",
    )
    if parent is not None:
        inherited = parent.sources.all()
        if mode == "replace":
            # What was read from a raster describes the old catchments, whatever their ids.
            inherited = inherited.filter(kind__in=(Source.Kind.ATTRIBUTES, Source.Kind.GRID))
        generation.sources.set(inherited)
    return generation


@transaction.atomic
def add_source(generation: Generation, kind: str, files: list[str], product: str = "") -> Source:
    source = Source.objects.create(
        network_id=generation.network_id, kind=kind, files=files, product=product
    )
    generation.sources.add(source)
    return source


def seal(generation: Generation, report: Report) -> None:
    """Say that the sources are whole, so that the build can start. `report` is their reading's."""
    with transaction.atomic():
        _lock_building(generation)
        generation.steps.create(stage=0, kind="read", done=True, warnings=report.as_list())
        generation.steps.create(stage=0, kind="plan", weight=2)


def build_report(generation: Generation) -> dict[str, Any]:
    """Return a generation's counts and warnings."""
    generation.refresh_from_db()
    report = Report()
    report.extend(generation.warnings)
    for warnings in generation.steps.order_by("pk").values_list("warnings", flat=True):
        report.extend(warnings)
    return {"network": generation.network.name, **generation.summary, "warnings": report.as_list()}


def publish(generation: Generation) -> dict[str, Any]:
    """Switch readers to a generation whose steps are all done, and return its report."""
    with transaction.atomic():
        network = Network.objects.select_for_update().filter(pk=generation.network_id).first()
        if Generation.objects.filter(pk=generation.pk, published__isnull=False).exists():
            return build_report(generation)
        _lock_building(generation)
        if network is None or network.generation_id != generation.parent_id:
            raise ConflictError("The network changed while this build ran. Run it again.")
        if not generation.steps.exists() or generation.steps.filter(done=False).exists():
            raise RuntimeError(f"{generation} is not built yet")
        report = build_report(generation)
        _retire_outgoing(generation)
        RiverSystem.objects.filter(built_by=generation.pk).update(born=generation.pk)
        now = timezone.now()
        network.generations.filter(status=Status.LIVE).update(status=Status.RETIRED, retired=now)
        generation.status, generation.published = Status.LIVE, now
        generation.warnings = report["warnings"]
        generation.save()
        network.generation, network.revision = generation, new_revision()
        network.save()
        if SiteSource.objects.filter(network=network).exists():
            generation.warnings += relocate_sites(generation)
            generation.save(update_fields=["warnings"])
        generation.steps.all().delete()
        Scratch.objects.filter(generation=generation).delete()
    # Autovacuum is soon enough for the statistics, unless the network has just come into being.
    if sql.is_postgres() and generation.parent_id is None and report["reaches"] >= _ANALYZE_FROM:
        with connection.cursor() as cursor:
            cursor.execute(
                "ANALYZE watershed_riversystem, watershed_reach, watershed_levelcatchment"
            )
    return report


def discard(generation: Generation) -> None:
    """Give a build up and remove all it wrote. Steps still running then commit nothing."""
    building = Generation.objects.filter(pk=generation.pk, status=Status.BUILDING)
    building.update(status=Status.DISCARDED)
    clear_old(generation.network_id)


def clear_old(network_id: int, grace: timedelta = GRACE) -> int:
    """Remove discarded generations and those retired for longer than `grace`; return how many."""
    with transaction.atomic():
        network = Network.objects.select_for_update().filter(pk=network_id).first()
        if network is None:
            return 0
        old = network.generations.filter(
            Q(status=Status.DISCARDED) | Q(retired__lte=timezone.now() - grace)
        )
        numbers = list(old.values_list("pk", flat=True))
        # This waits for steps that are committing; the second time is for those a plan just made.
        for _ in range(2):
            BuildStep.objects.filter(generation__in=numbers).delete()
        Generation.objects.filter(pk__in=numbers).delete()

        kept = network.generations.aggregate(oldest=Min("pk", filter=Q(published__isnull=False)))
        unread = Q(born__isnull=True, built_by__in=numbers) | Q(retired__lte=kept["oldest"] or 0)
        _delete_systems(network, network.systems.filter(unread))
        _delete_unused(network)
        if not network.generations.exists():
            network.delete()
    return len(numbers)


@transaction.atomic
def delete_network(name: str) -> None:
    """Remove a network with all that was loaded into it."""
    network = Network.objects.select_for_update().filter(name=name).first()
    if network is None:
        raise no_such_network(name)
    for _ in range(2):
        BuildStep.objects.filter(generation__network=network).delete()
    network.generations.all().delete()
    _delete_systems(network, network.systems.all())
    _delete_unused(network)
    network.delete()


def _lock_building(generation: Generation) -> None:
    building = Generation.objects.filter(pk=generation.pk, status=Status.BUILDING)
    if not building.select_for_update().exists():
        raise NotFoundError("The build was cancelled, or its network deleted, while it ran.")


def _retire_outgoing(generation: Generation) -> None:
    outgoing = Workspace(generation).get("outgoing")["system"].to_pylist()
    for first, last in key_ranges(outgoing):
        systems = RiverSystem.objects.filter(pk__range=(system_of(first), system_of(last)))
        systems.update(retired=generation.pk)


def _delete_systems(network: Network, systems: QuerySet[RiverSystem]) -> None:
    tables = list(network.attribute_tables.values_list("pk", flat=True))
    for keys in key_ranges(systems.values_list("pk", flat=True)):
        for model in (RiverName, LevelCatchment, Reach, Basin):
            model.objects.filter(pk__gte=keys[0], pk__lte=keys[1]).delete()
        numbers = [system_of(key) for key in keys]
        TileBlock.objects.filter(system__gte=numbers[0], system__lte=numbers[1]).delete()
        MinorLink.objects.filter(source__gte=keys[0], source__lte=keys[1]).delete()
        Accumulation.objects.filter(table__in=tables, key__range=keys).delete()
    systems.delete()


def _delete_unused(network: Network) -> None:
    for table in network.attribute_tables.filter(generations=None):
        Accumulation.objects.filter(table=table).delete()
        table.delete()
    for source in network.sources.filter(generations=None):
        SourceShape.objects.filter(key__range=source.shape_keys).delete()
        source.delete()
