"""Run a build's steps. Any process may run any of them, and running one twice does no harm."""

from collections.abc import Callable

from django.db import transaction
from django.db.models import Min, Q, Sum

from watershed.builder.attributes import accumulate_table
from watershed.builder.drawing import plan_drawing
from watershed.builder.measure import measure_unit
from watershed.builder.plan import plan_build
from watershed.builder.repair import repair_part
from watershed.builder.rows import finish_unit, write_part
from watershed.builder.workspace import Workspace
from watershed.models import BuildStep, Generation


def ready_steps(generation: Generation) -> list[int]:
    """Return the steps that can run now, side by side, largest first. None means all are done."""
    waiting = generation.steps.filter(done=False)
    stage = waiting.aggregate(first=Min("stage"))["first"]
    return list(waiting.filter(stage=stage).order_by("-weight", "pk").values_list("pk", flat=True))


def share_done(generation: Generation) -> float:
    """Return how much of the build is done, from 0 to 1."""
    weights = generation.steps.aggregate(all=Sum("weight"), done=Sum("weight", filter=Q(done=True)))
    return (weights["done"] or 0) / (weights["all"] or 1)


def run_step(number: int) -> None:
    """Do a step and commit it whole, unless it is done already or its build is discarded."""
    undone = BuildStep.objects.filter(
        pk=number, done=False, generation__status=Generation.Status.BUILDING
    )
    step = undone.select_related("generation").first()
    if step is None:
        return
    space = Workspace(step.generation)
    try:
        _KINDS[step.kind](space, **step.arguments)
    except Exception:
        # Whoever finished or discarded the build has taken this step's inputs away.
        if undone.exists():
            raise
        return
    with transaction.atomic():
        # The update locks the row: of two workers with the same step, only one finds it undone.
        claimed = BuildStep.objects.filter(pk=number, done=False)
        if claimed.update(done=True, warnings=space.report.as_list()):
            space.commit()


def _batch(space: Workspace, unit: str, count: int) -> None:
    repair_part(space, unit, 0, range(count))
    measure_unit(space, unit, [0, count])
    plan_drawing(space, unit, [0, count])
    write_part(space, unit, 0, range(count))
    finish_unit(space, unit, [0, count])
    space.share(f"{unit}/areas")


def _repair(space: Workspace, unit: str, part: int, start: int, stop: int) -> None:
    repair_part(space, unit, part, range(start, stop))
    space.share(*(f"{unit}/{part}/{name}" for name in ("land", "sizes", "rough_rim")))


def _measure(space: Workspace, unit: str, bounds: list[int]) -> None:
    measure_unit(space, unit, bounds)
    plan_drawing(space, unit, bounds)
    space.share(f"{unit}/levels", f"{unit}/areas", f"{unit}/outlets")
    for part in range(len(bounds) - 1):
        space.share(*(f"{unit}/{part}/{name}" for name in ("rim", "measures", "drawing")))


def _write(space: Workspace, unit: str, part: int, start: int, stop: int) -> None:
    write_part(space, unit, part, range(start, stop))
    space.share(f"{unit}/{part}/flaws", f"{unit}/{part}/fragments")


_KINDS: dict[str, Callable[..., None]] = {
    "plan": plan_build,
    "batch": _batch,
    "repair": _repair,
    "measure": _measure,
    "write": _write,
    "finish": finish_unit,
    "accumulate": accumulate_table,
}
