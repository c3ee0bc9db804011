"""Reads river networks, in any supported product and container, into one `Dataset`."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from watershed.importers.dataset import Dataset, ReadOptions
    from watershed.report import Report

FORMAT_NAMES = (
    *("nhdplus-hr", "nhdplusv2", "nextgen", "hydrobasins", "hydrorivers", "merit-basins"),
    *("taudem", "tdx-hydro", "basinmaker", "wbd", "nodes", "generic", "grid"),
)


def read_dataset(
    paths: Sequence[Path], options: "ReadOptions", report: "Report"
) -> AbstractContextManager["Dataset"]:
    """Read the files of one load. The dataset's shapes can be streamed until the block ends."""
    # GDAL and Arrow are slow to import, and most commands read no file.
    from watershed.importers import reader

    return reader.read_dataset(paths, options, report)
