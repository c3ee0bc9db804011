"""Who may start which job. Cancelling or retrying one takes the same right."""

from django.http import HttpRequest

from watershed.models import Job, Network

ADD, CHANGE, DELETE = (f"watershed.{verb}_network" for verb in ("add", "change", "delete"))
ASK = "watershed.add_job"


def may_start(request: HttpRequest, kind: str, network: str = "") -> bool:
    has = request.user.has_perm
    if kind == Job.Kind.IMPORT:
        return has(CHANGE if Network.live.filter(name=network) else ADD)
    if kind == Job.Kind.DELETE:
        return has(DELETE)
    if kind in (Job.Kind.VERIFY, Job.Kind.BATCH):
        return has(CHANGE) or has(ASK)
    return has(CHANGE)


def may_import(request: HttpRequest) -> bool:
    return request.user.has_perm(ADD) or request.user.has_perm(CHANGE)


def runs_jobs(request: HttpRequest) -> bool:
    """Whoever may start any job needs to see networks and jobs."""
    return any(map(request.user.has_perm, (ADD, CHANGE, DELETE, ASK)))
