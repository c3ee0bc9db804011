"""Each benchmark's figures as Markdown. Whether a target is met is worked out, never typed."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from benchmarks.speed import LARGE

Figures = dict[str, Any]
WAYS = {
    "watershed": "**Watershed**",
    "with_network": "Watershed, finding the network too",
    "stored": "A stored polygon",
    "pieces": "Pieces and `ST_Union` (the paper's method)",
    "interval": "Interval and `ST_Union` (the paper's baseline)",
    "walk": "Recursive walk and `ST_Union`",
    "pourpoint": "pourpoint",
    "delineator": "delineator",
}
PEERS = ("pourpoint", "delineator")
MODELS = ("baseline", "base 2", "base 4", "base 6", "processed")
PAPER = {
    "merged": ("Polygons merged beforehand", (None, 29_281, 19_557, 18_810, 2_317_105)),
    "merged_vertices": ("Their vertices", (None, 7_324_081, 4_279_842, 3_828_134, 360_056_366)),
    "stored_vertices": (
        "Vertices stored",
        (2_162_539, 3_260_666, 3_261_429, 3_136_998, 18_063_815),
    ),
    "query": ("Polygons in a query", (157, 7.46, 6.84, 6.28, 1)),
    "query_vertices": ("Their vertices", (24_464, 4751, 3682, 3352, None)),
}


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return (
        f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:#.3g}".rstrip(".")
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> str:
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, rule, *cells])


def targets(*rows: tuple[str, float, str, float]) -> str:
    """Each row is (what, measured, "≥" or "≤", target)."""
    return table(
        ["Measure", "Result", "Target", "Met"],
        [
            [
                what,
                value,
                f"{sign} {limit:,g}",
                _met(value >= limit if sign == "≥" else value <= limit),
            ]
            for what, value, sign, limit in rows
        ],
    )


def _across(columns: Sequence[Figures], **labels: str) -> list[list[Any]]:
    """Return a row for each key: its label, and its figure in each column."""
    return [[label, *(each.get(key) for each in columns)] for key, label in labels.items()]


def _met(met: bool) -> str:
    return "yes" if met else "**no**"


def _timing(timing: Figures | None) -> str:
    return f"{number(timing['median_ms'])} / {number(timing['p99_ms'])}" if timing else "–"


def _over_ours(case: Figures, *ways: str) -> float:
    medians = {way: timing["median_ms"] for way, timing in case["timings"].items()}
    return min(medians[way] for way in ways if way in medians) / medians["watershed"]


def speed(figures: Figures) -> str:
    parts, rows = [], []
    for name, network in figures.items():
        cases, swept = network["cases"], network["large_over_stored"]
        body = _across(cases, pieces="Pieces", vertices="Vertices in the outline")
        body += [
            [label, *(_timing(case["timings"].get(way)) for case in cases)]
            for way, label in WAYS.items()
            if way in cases[-1]["timings"]
        ]
        parts.append(
            table([f"{name}: catchments upstream", *(number(c["catchments"]) for c in cases)], body)
        )
        large = [case for case in cases if case["catchments"] > LARGE]
        baseline = min(_over_ours(case, "interval") for case in large)
        peer = min(_over_ours(case, *PEERS) for case in large)
        rows += [
            (f"{name}: {what}", value, sign, limit)
            for what, value, sign, limit in (
                ("times faster than the baseline, at least", baseline, "≥", 200),
                ("times faster than the fastest peer, at least", peer, "≥", 50),
                (f"over a stored polygon, median of all {swept['count']}", swept["median"], "≤", 3),
                ("over a stored polygon, the worst of them", swept["worst"], "≤", 3),
                ("a headwater, over the baseline", 1 / _over_ours(cases[0], "interval"), "≤", 1),
            )
        ]
    return "\n\n".join([targets(*rows), *parts])


def table1(figures: Figures) -> str:
    rows: list[Sequence[str | float | None]] = []
    for key, (label, published) in PAPER.items():
        rows.append([f"**{label}**", "the paper", *published])
        for name, columns in figures.items():
            if any(values := [columns[model][key] for model in MODELS]):
                rows.append(["", name, *values])
    return table(["", "", *MODELS], rows)


def scale(figures: Figures) -> str:
    gan, small, large = loads = list(figures["loads"].values())
    same = figures["same_watershed"]
    stats = [load["stats"] for load in loads]
    sizes = table(
        ["", "gan", *(number(each["catchments"]) for each in stats[1:])],
        [
            *_across(
                stats,
                basins="Basins",
                largest_basin="Reaches in the largest",
                deepest="Depth",
                minor_links="Splits",
                catchment_vertices="Vertices of the catchments",
                piece_vertices="Vertices of the pieces",
            ),
            *_across(
                loads,
                seconds="`watershed load`, s",
                ogr2ogr_seconds="`ogr2ogr`, s",
                total_gib="Peak of all processes, PostgreSQL's too, GiB",
                largest_gib="Peak of the largest process, GiB",
                database_gib="Database, GiB",
            ),
            ["Appending gan, s", None, None, figures["append_seconds"]],
            ["The same 306 catchments, ms", _timing(same["gan"]), None, _timing(same["million"])],
        ],
    )
    met = targets(
        ("A million catchments: peak memory, GiB", large["total_gib"], "≤", 8),
        ("Their load, over that of a tenth as many", large["seconds"] / small["seconds"], "≤", 12),
        ("Their load, over `ogr2ogr`", large["seconds"] / large["ogr2ogr_seconds"], "≤", 10),
        (
            "A small watershed among them, over the same in gan",
            same["million"]["median_ms"] / same["gan"]["median_ms"],
            "≤",
            1.5,
        ),
        ("gan: peak memory, GiB", gan["total_gib"], "≤", 1),
        (
            "gan: the pieces' vertices, over the catchments'",
            stats[0]["piece_vertices"] / stats[0]["catchment_vertices"],
            "≤",
            1.6,
        ),
    )
    by_size = table(
        ["Catchments upstream", "Pieces", "Vertices in the outline", "ms", "µs for each vertex"],
        [
            [
                c["catchments"],
                c["pieces"],
                c["vertices"],
                _timing(c),
                1000 * c["median_ms"] / c["vertices"],
            ]
            for c in figures["by_size"]
        ],
    )
    return "\n\n".join([met, sizes, by_size])


def traffic(figures: Figures) -> str:
    runs = list(figures.values())
    counts = {
        "requests": "Requests",
        "errors": "Errors",
        "wrong": "Wrong answers",
        "reindexes": "Re-indexes finished meanwhile",
        "hit_share": "Share of hits",
        "per_second": "Requests a second",
    }
    return table(
        ["", *(f"Cache {cache}" for cache in figures)],
        [
            *_across(runs, **counts),
            ["Latency, ms", *map(_timing, runs)],
            [
                "The web server's MiB after 10%, 50% and all",
                *(", ".join(number(run["web_mib"][at]) for at in (0, 4, -1)) for run in runs),
            ],
        ],
    )


def _listed(*rows: tuple[str, str, str, float]) -> Callable[[Figures], str]:
    """Rows of (template, key, sign, target); the template may quote other figures by key."""

    def render(figures: Figures) -> str:
        shown = {key: number(value) for key, value in figures.items()}
        return targets(
            *((what.format(**shown), figures[key], sign, limit) for what, key, sign, limit in rows)
        )

    return render


def _split_rows(database: str) -> list[tuple[str, str, str, float]]:
    on = database.lower()
    times = (
        f"{database}: pyflwdir ({{{on}_pyflwdir_river_ms}} ms), over a split watershed"
        f" ({{{on}_split_river_ms}} ms; on a creek {{{on}_split_creek_ms}} ms)"
    )
    return [
        (times, f"{on}_times_faster", "≥", 20),
        (f"{database}: the same, at the worst point", f"{on}_times_faster_at_worst", "≥", 20),
    ]


def traces(figures: Figures) -> str:
    labels = {
        "short_trace_large_over_small": "A 3 km trace below 500,000 reaches, over a small river's",
        "page_large_over_small": "The last page of a full trace there, over a small river's page",
        "ten_times_the_barriers": "Connectivity of 5,000 barriers, over that of 500",
    }
    return table(["Measure", "Result"], _across([figures], **labels))


TABLES: dict[str, Callable[[Figures], str]] = {
    "speed": speed,
    "scale": scale,
    "table1": table1,
    "traffic": traffic,
    "cache": _listed(
        ("A hit in Redis ({redis_hit_ms} ms), over `/healthz`", "redis_hit_over_healthz", "≤", 2),
        (
            "A hit with no Redis ({file_hit_ms} ms), over `/healthz`",
            "file_hit_over_healthz",
            "≤",
            2,
        ),
    ),
    "routes": _listed(
        *(
            (f"Cached {name} ({{{name}_ms}} ms): through DRF, over the lean path", name, "≥", 1.1)
            for name in ("watershed", "totals", "tile")
        )
    ),
    "workers": _listed(
        (
            "A re-index by one worker ({reindex_one_worker_s} s), over two"
            " (rounds: {reindex_least_speed_up} to {reindex_most_speed_up};"
            " two unrelated programs gain {machine_speed_up})",
            "reindex_speed_up",
            "≥",
            1.5,
        ),
        (
            "An import by one worker ({import_one_worker_s} s), over two"
            " (rounds: {import_least_speed_up} to {import_most_speed_up})",
            "import_speed_up",
            "≥",
            1.5,
        ),
    ),
    "answers": _listed(
        (
            "A total at the outlet ({total_outlet_ms} ms), over a headwater's",
            "total_outlet_to_headwater",
            "≤",
            1.5,
        ),
        (
            "{batch_points} points to a GeoPackage ({batch_seconds} s), over queries by reach",
            "batch_to_by_reach",
            "≤",
            3,
        ),
        ("That batch's peak memory, MiB", "batch_peak_mib", "≤", 1024),
    ),
    "traces": traces,
    "tiles": _listed(
        (
            "The slowest of {tiles} tiles ({slowest_tile_ms} ms), over the largest watershed",
            "slowest_tile_over_watershed",
            "≤",
            10,
        ),
        ("The largest tile, kB", "largest_tile_kb", "≤", 500),
    ),
    "split": _listed(
        *_split_rows("PostGIS"),
        *_split_rows("SpatiaLite"),
        (
            "The worst difference from pyflwdir's area, %",
            "postgis_worst_area_error_percent",
            "≤",
            0.5,
        ),
    ),
    "cleaning": _listed(
        (
            "Stray vertices: {t_junctions_large_vertices} vertices"
            " ({t_junctions_large_seconds} s), over a tenth"
            " (rounds: {t_junctions_least_growth} to {t_junctions_most_growth})",
            "t_junctions_growth",
            "≤",
            13,
        ),
        (
            "Every border astray: {slivers_large_vertices} vertices"
            " ({slivers_large_seconds} s), over a tenth"
            " (rounds: {slivers_least_growth} to {slivers_most_growth})",
            "slivers_growth",
            "≤",
            13,
        ),
    ),
}
