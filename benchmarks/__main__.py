"""Run benchmarks, each in a process of its own, and write their tables into the performance page.

python -m benchmarks [NAME…] [--reuse]
"""

import argparse
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import orjson

from benchmarks.plots import PLOTS
from benchmarks.tables import TABLES

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "build" / "benchmarks"
PAGE = ROOT / "docs" / "performance.md"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(TABLES)}")
    parser.add_argument("--reuse", action="store_true", help="write the page from the last results")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(TABLES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    RESULTS.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or TABLES:
        results = RESULTS / f"{name}.json"
        if arguments.measure:
            figures = import_module(f"benchmarks.{name}").measure()
            results.write_bytes(orjson.dumps(figures, option=orjson.OPT_SERIALIZE_NUMPY))
            continue
        if not arguments.reuse:
            print(f"==> {name}", file=sys.stderr)
            subprocess.run([sys.executable, "-m", "benchmarks", "--measure", name], check=True)
        publish(name, orjson.loads(results.read_bytes()))


def publish(name: str, figures: dict) -> None:
    """Replace what stands between the benchmark's two marks on the page."""
    table = TABLES[name](figures)
    print(table)
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    page, found = marked.subn(lambda match: f"{match[1]}{table}\n{match[2]}", PAGE.read_text())
    if not found:
        sys.exit(f"{PAGE} has no place for {name}.")
    PAGE.write_text(page)
    if name in PLOTS:
        PLOTS[name](figures, PAGE.parent / "images" / f"{name}.png")


if __name__ == "__main__":
    main()
