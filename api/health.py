"""`/healthz`: whether reads work, and which parts are down."""

from django.conf import settings
from django.db import Error, connection
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from watershed.runtime import heartbeat


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    parts = part_states()
    down = [part for part, state in parts.items() if state == "down"]
    reads_work = "database" not in down
    status = "ok" if not down else "degraded" if reads_work else "down"
    return JsonResponse(
        {"status": status, "down": down, "parts": parts},
        status=200 if reads_work else 503,
        headers={"Cache-Control": "no-store"},
    )


def part_states() -> dict[str, str]:
    """Return `up`, `down` or `unknown` for each part that this installation has."""
    states = {"database": _state(_database_answers())}
    background = ["worker", "beat"] if settings.REDIS_URL else ["worker"]
    alive = heartbeat.alive(background)
    if settings.REDIS_URL:
        states["redis"] = _state(alive is not None)
    if alive is None:  # They report through Redis.
        return states | dict.fromkeys(background, "unknown")
    return states | dict(zip(background, map(_state, alive), strict=True))


def _state(up: bool) -> str:
    return "up" if up else "down"


def _database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            # One of our own tables: a database that was never migrated cannot answer reads.
            cursor.execute("SELECT 1 FROM watershed_network LIMIT 1")
    except Error:
        return False
    return True
