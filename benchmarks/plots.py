"""The performance page's plots."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.tables import WAYS, Figures


def speed(figures: Figures, path: Path) -> None:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    panels: Any = figure.subplots(1, len(figures), sharey=True)
    for panel, (name, network) in zip(panels, figures.items(), strict=True):
        for number, (way, label) in enumerate(WAYS.items()):
            cases = [case for case in network["cases"] if way in case["timings"]]
            if cases and way != "with_network":
                panel.loglog(
                    [case["catchments"] for case in cases],
                    [case["timings"][way]["median_ms"] for case in cases],
                    "o-",
                    color=f"C{number}",
                    linewidth=3 if way == "watershed" else 1.2,
                    markersize=4,
                    label=label.replace("*", "").replace("`", ""),
                )
        panel.set(title=name, xlabel="catchments upstream")
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("median ms, uncached")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=90)


def scale(figures: Figures, path: Path) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels: Any = figure.subplots(1, 2, sharey=True)
    cases = figures["by_size"]
    axes = {"catchments": "catchments upstream", "vertices": "vertices in the outline"}
    for panel, (key, label) in zip(panels, axes.items(), strict=True):
        panel.loglog([case[key] for case in cases], [case["median_ms"] for case in cases], "o")
        panel.set_xlabel(label)
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("median ms, uncached")
    figure.savefig(path, dpi=90)


PLOTS: dict[str, Callable[[Figures, Path], None]] = {"speed": speed, "scale": scale}
