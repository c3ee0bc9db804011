from dataclasses import asdict
from typing import Any

from watershed.builder.verification import verify
from watershed.core.errors import RefusedError
from watershed.core.options import UNBOUNDED, Option
from watershed.jobs.options import OPTIONS
from watershed.management.arguments import JSON
from watershed.management.base import NETWORK, WatershedCommand, progress_bars
from watershed.models import Job
from watershed.queries.snapshot import open_network

PROBLEMS_SHOWN = 20


class Command(WatershedCommand):
    arguments = NETWORK
    options = OPTIONS[Job.Kind.VERIFY] | {
        "all": Option(bool, "Check every reach.", excludes="sample"),
        "seed": Option(int, "Choose another sample.", default=0, **UNBOUNDED),
        "json": JSON,
    }

    def handle(self, network: str, sample: int | None, seed: int, **options: Any) -> None:
        snapshot, sample = open_network(network), None if options["all"] else sample
        with progress_bars() as progress:
            verdict = verify(snapshot, sample, seed, lambda done: progress("Verifying", done))
        if options["json"]:
            self.write_json(asdict(verdict))
        if verdict.problems:
            advice = f"Build it again with `watershed reindex {network}`."
            shown = verdict.problems[:PROBLEMS_SHOWN]
            raise RefusedError("\n".join([f"The index of {network} is wrong.", *shown, advice]))
        if not options["json"]:
            self.stdout.write(
                f"{network} is sound: {verdict.reaches_checked:,} reaches checked, "
                f"{verdict.fallback_unions:,} needed the fallback union."
            )
