from argparse import ArgumentParser
from dataclasses import asdict
from typing import Any

from watershed.core.errors import RefusedError
from watershed.management.base import WatershedCommand, progress_bars
from watershed.queries.snapshot import open_network

PROBLEMS_SHOWN = 20


class Command(WatershedCommand):
    help = "Check a network's index against plain walks and plain unions."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("network")
        how_many = parser.add_mutually_exclusive_group().add_argument
        how_many("--sample", type=int, metavar="N", help="check N reaches (default: 200)")
        how_many("--all", action="store_true", help="check every reach")
        parser.add_argument("--seed", type=int, default=0, help="choose another sample")
        parser.add_argument("--json", action="store_true")

    def handle(self, network: str, sample: int | None, seed: int, **options: Any) -> None:
        from watershed.builder.verification import DEFAULT_SAMPLE, verify

        if sample is not None and sample < 1:
            raise RefusedError(f"The sample must be 1 reach or more, not {sample}.")
        snapshot = open_network(network)
        sample = None if options["all"] else sample or DEFAULT_SAMPLE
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
