"""Runs in the peers' environment: answers `TOOL LON LAT` lines with a length and GeoJSON."""

import sys
from functools import cache
from pathlib import Path
from typing import Any

import delineator
import pourpoint

FOLDER = Path(sys.argv[1])


@cache
def engine() -> Any:
    return pourpoint.Engine(str(FOLDER / "pourpoint"), refine=False)


def by_pourpoint(longitude: float, latitude: float) -> str:
    return engine().delineate(lat=latitude, lon=longitude).to_geojson()


def by_delineator(longitude: float, latitude: float) -> str:
    # Its fastest settings: no raster step, no rivers, and none of its finishing.
    off = ("high_res", "rivers", "outlets", "calc_area", "clean", "fill", "round_coordinates")
    config = delineator.DelineatorConfig(
        auto_download=False,
        data_dir=FOLDER / "delineator",
        output_dir=FOLDER,
        **dict.fromkeys(off, False),
    )
    return delineator.delineate(latitude, longitude, config)[0].to_json()


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout.buffer, Path("/dev/null").open("w")  # noqa: SIM115
    for line in sys.stdin:
        tool, longitude, latitude = line.split()
        delineate = {"pourpoint": by_pourpoint, "delineator": by_delineator}[tool]
        answer = delineate(float(longitude), float(latitude)).encode()
        answers.write(b"%d\n%b" % (len(answer), answer))
        answers.flush()
