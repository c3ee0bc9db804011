"""How much faster two Celery workers build a network of many basins than one.

python -m benchmarks.workers [CATCHMENTS]

Each figure is a whole job, from its submission to its end, on real PostGIS and Redis. The machine
needs two cores with nothing else to do.
"""

import statistics
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg

from benchmarks.generate import write_network
from benchmarks.harness import show
from watershed.serving.stack.local import Stack

CATCHMENTS = 100_000
BASINS = 64
ROUNDS = 5
TIME_LIMIT_SECONDS = 1800
BUSY = "sum(len(str(number)) for number in range(15_000_000))"
SUBMIT = """
from django.core.files import File
from watershed.jobs.control import submit
files = [File(open(path, "rb")) for path in {paths!r}]
print(submit({kind!r}, {network!r}, files).pk)
"""


def measure(catchments: int = CATCHMENTS, rounds: int = ROUNDS) -> dict[str, float]:
    seconds: dict[tuple[str, int], list[float]] = defaultdict(list)
    with TemporaryDirectory(prefix="watershed-benchmark-") as name:
        folder = Path(name)
        folder.chmod(0o755)  # PostgreSQL may run as another user.
        small, large = folder / "small.gpkg", folder / "large.gpkg"
        write_network(small, min(catchments, 12_000), layout="equal", basins=BASINS)
        write_network(large, catchments, layout="equal", basins=BASINS)
        with Stack(folder / "stack", workers=2, web=False, beat=False) as stack:
            for turn in range(rounds):
                # The order alternates, so that a drift in speed favours neither.
                for workers in (1, 2) if turn % 2 else (2, 1):
                    if workers == 2:
                        stack.workers[1].start()
                    else:
                        stack.workers[1].stop()
                    network = f"round{turn}-workers{workers}"
                    _run_job(stack, "import", f"warm-up-{network}", small)
                    seconds["import", workers].append(_run_job(stack, "import", network, large))
                    seconds["reindex", workers].append(_run_job(stack, "reindex", network))
                    _run_job(stack, "delete", network)
                    _settle(stack)
    figures = {"machine_speed_up": _machine_speed_up()}
    for kind in ("import", "reindex"):
        one, two = seconds[kind, 1], seconds[kind, 2]
        speed_ups = [alone / paired for alone, paired in zip(one, two, strict=True)]
        figures |= {
            f"{kind}_one_worker_s": statistics.median(one),
            f"{kind}_two_workers_s": statistics.median(two),
            f"{kind}_speed_up": statistics.median(speed_ups),
            f"{kind}_least_speed_up": min(speed_ups),
            f"{kind}_most_speed_up": max(speed_ups),
        }
    return figures


def _settle(stack: Stack) -> None:
    """Clear the last run's rows now, or PostgreSQL would take a core for it during the next."""
    with psycopg.connect(stack.postgis.url(scheme="postgresql"), autocommit=True) as database:
        database.execute("VACUUM")
        database.execute("CHECKPOINT")


def _machine_speed_up() -> float:
    """Return what a second core gives two programs that share nothing: the most there is."""

    def seconds(count: int) -> float:
        started = time.perf_counter()
        for program in [subprocess.Popen([sys.executable, "-c", BUSY]) for _ in range(count)]:
            program.wait()
        return time.perf_counter() - started

    return statistics.median(2 * seconds(1) / seconds(2) for _ in range(3))


def _run_job(stack: Stack, kind: str, network: str, *paths: Path) -> float:
    code = SUBMIT.format(kind=kind, network=network, paths=list(map(str, paths)))
    job = stack.run("shell", "-v0", "-c", code).strip()
    ended = "SELECT error, finished - queued FROM watershed_job WHERE id = %s AND finished > queued"
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    with psycopg.connect(stack.postgis.url(scheme="postgresql"), autocommit=True) as database:
        while not (row := database.execute(ended, [job]).fetchone()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"The {kind} job did not end.")
            time.sleep(0.25)
    error, duration = row
    if error:
        raise RuntimeError(f"The {kind} job failed: {error['detail']}")
    return duration.total_seconds()


if __name__ == "__main__":
    show(measure(*map(int, sys.argv[1:])))
