"""Resolve loaded links, through their junctions, into main paths and minor links."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexing.arrays import NONE, Bools, Floats, Ints, expand_ranges, starts_of_runs
from indexing.graph import find_loops
from watershed.builder.contents import rows_in
from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.formats.dataset import JUNCTION_PREFIX

FRACTION_TOLERANCE = 0.01
NAMED_IN_A_LOOP = 50


@dataclass(frozen=True)
class Links:
    """Distinct links between different reaches, by row. A reach has at most one main link."""

    sources: Ints
    targets: Ints
    main: Bools
    fractions: Floats
    has_fractions: bool


def resolve_links(ids: pa.Array, links: pa.Table, report: Report) -> Links:
    """Return the links of a network as LINK_SCHEMA defines them, or refuse it for its loops."""
    sources, targets, minor, fractions = _ways(ids, links)
    # Absent reaches are numbered past the real ones: they keep their share and rank until the end.
    present = targets < len(ids)
    report.warn(
        "link_to_absent_reach",
        "Reaches that drain to a reach that is not loaded; unless they also have another link, "
        "each is an outlet.",
        ids.take(np.unique(sources[~present])),
    )
    order = np.lexsort((minor, sources))
    order = order[sources[order] != targets[order]]
    # The same way may be given twice, by node and by sequence: keep its best rank and any fraction.
    pairs = sources[order] * (targets.max(initial=0) + 1) + targets[order]
    _, first, same = np.unique(pairs, return_index=True, return_inverse=True)
    stated = np.full(len(first), np.nan)
    np.fmax.at(stated, same, fractions[order])
    kept = order[np.sort(first)]
    sources, targets, fractions = sources[kept], targets[kept], stated[np.argsort(first)]
    main = starts_of_runs(sources) & ~minor[kept]

    has_fractions = not np.isnan(fractions).all()
    fractions = _complete_fractions(ids, sources, main, fractions, report)
    present = targets < len(ids)
    resolved = Links(
        sources[present], targets[present], main[present], fractions[present], has_fractions
    )
    _refuse_loops(ids, resolved)
    return resolved


def _ways(ids: pa.Array, links: pa.Table) -> tuple[Ints, Ints, Bools, Floats]:
    """Return every way from a reach to a reach, in the order of their first legs."""
    sources, targets = rows_in(links["source"], ids), rows_in(links["target"], ids)
    minor = links["minor"].to_numpy()
    fractions = links["fraction"].fill_null(np.nan).to_numpy()
    to_junction = pc.starts_with(links["target"], JUNCTION_PREFIX).to_numpy()
    absent = np.flatnonzero((targets == NONE) & ~to_junction)
    names = links["target"].take(absent)
    targets[absent] = len(ids) + rows_in(names, pc.unique(names))

    direct = np.flatnonzero((sources != NONE) & ~to_junction)
    inward = np.flatnonzero((sources != NONE) & to_junction)
    outward = np.flatnonzero(pc.starts_with(links["source"], JUNCTION_PREFIX).to_numpy())
    junctions = pc.unique(links["source"].take(outward))
    leaves = rows_in(links["source"].take(outward), junctions)
    outward, leaves = outward[np.argsort(leaves, kind="stable")], np.sort(leaves)
    enters = rows_in(links["target"].take(inward), junctions)
    starts = np.searchsorted(leaves, enters)
    counts = np.searchsorted(leaves, enters, side="right") - starts

    first = np.concatenate([direct, np.repeat(inward, counts)])
    second = np.concatenate([direct, outward[expand_ranges(starts, counts)]])
    order = np.argsort(first, kind="stable")
    first, second = first[order], second[order]
    one, other = fractions[first], np.where(first == second, np.nan, fractions[second])
    product = np.where(np.isnan(one), other, one * np.nan_to_num(other, nan=1.0))
    return sources[first], targets[second], minor[first] | minor[second], product


def _complete_fractions(
    ids: pa.Array, sources: Ints, main: Bools, fractions: Floats, report: Report
) -> Floats:
    """Give links with no fraction what is left, and scale those of a reach that exceed its flow."""
    if len(negative := np.unique(sources[fractions < 0])):
        named = ", ".join(ids.take(negative[:NAMED_IN_A_LOOP]).to_pylist())
        raise RefusedError(
            f"These reaches have a negative flow fraction: {named}. Give shares from 0 to 1.",
            code="bad_fraction",
        )
    count = len(ids)
    unstated = np.isnan(fractions)
    stated = np.bincount(sources, np.nan_to_num(fractions), count)
    report.warn(
        "fractions_scaled",
        "Reaches whose flow fractions add up to more than 1; they were scaled to 1.",
        ids.take(np.flatnonzero(stated > 1 + FRACTION_TOLERANCE)),
    )
    # What is left takes the main path if that has no fraction, else the other such links equally.
    main_unstated = np.bincount(sources, unstated & main, count) > 0
    any_stated = np.bincount(sources, ~unstated, count) > 0
    takes_rest = unstated & (main | (any_stated & ~main_unstated)[sources])
    rest = np.maximum(1 - stated, 0) / np.maximum(np.bincount(sources, takes_rest, count), 1)
    return np.where(
        unstated, rest[sources] * takes_rest, fractions / np.maximum(stated, 1)[sources]
    )


def _refuse_loops(ids: pa.Array, links: Links) -> None:
    loops = find_loops(len(ids), links.sources, links.targets)
    if not loops:
        return
    named = []
    for loop in loops:
        more = f" and {len(loop) - NAMED_IN_A_LOOP} more" if len(loop) > NAMED_IN_A_LOOP else ""
        named.append(f"({', '.join(ids.take(loop[:NAMED_IN_A_LOOP]).to_pylist())}{more})")
    raise RefusedError(
        f"Water would flow in {'a loop' if len(loops) == 1 else f'{len(loops)} loops'}, through "
        f"the reaches {', '.join(named)}. Correct or remove one link in each.",
        code="loop",
    )
