"""Label a whole network from its topology alone, and tell which river systems have changed."""

import hashlib
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexing.accumulate import over_subtrees
from indexing.arrays import NONE, Bools, Floats, Ints, offsets_of, starts_of_runs
from indexing.edges import hash_points
from indexing.graph import river_systems
from indexing.labels import Forest, label_forest
from watershed.builder.contents import Contents, rows_in
from watershed.builder.links import Links
from watershed.models import FORMAT_VERSION

_TEXT_COLUMNS = ("id", "name", "reach_code")
_NUMBER_COLUMNS = ("length_km", "from_measure", "to_measure")


@dataclass(frozen=True)
class Layout:
    """A network in label order. Everything refers to reaches by their position in that order."""

    forest: Forest
    systems: Ints
    """Where each river system starts, and where the last one ends."""
    reaches: pa.Table
    """What a reach's row keeps of the source, and `fraction` and `stem_length`."""
    minor_links: pa.Table
    """`source`, `target` and `fraction`, sorted by source."""
    shapes: pa.Table
    """The contents' shapes, sorted by `reach`."""

    def shape_offsets(self, positions: Ints) -> Ints:
        return np.searchsorted(self.shapes["reach"].to_numpy(), positions)


def lay_out(contents: Contents, links: Links) -> Layout:
    count = len(contents.reaches)
    downstream, fraction = np.full(count, NONE), np.zeros(count)
    downstream[links.sources[links.main]] = links.targets[links.main]
    fraction[links.sources[links.main]] = links.fractions[links.main]
    systems = river_systems(count, links.sources, links.targets)

    stems = contents.reaches["main_stem"]
    stem = rows_in(stems, pc.unique(stems).drop_null())
    off_stem = (stem != stem[downstream]) & (stem[downstream] != NONE) & (downstream != NONE)
    # The main stem is visited first, which makes it one run of labels.
    forest = label_forest(
        downstream, np.lexsort((*_upstream_sizes(contents, downstream), off_stem, systems))
    )
    order, position = forest.order, forest.position
    stem_starts = (
        (forest.downstream != np.arange(count) - 1) | off_stem[order] | (forest.depth == 0)
    )
    stem_ends = np.append(np.flatnonzero(stem_starts)[1:], count)[np.cumsum(stem_starts) - 1]

    reaches = contents.reaches.select([*_TEXT_COLUMNS, *_NUMBER_COLUMNS]).take(order)
    reaches = reaches.append_column("fraction", pa.array(fraction[order]))
    reaches = reaches.append_column("stem_length", pa.array(stem_ends - np.arange(count)))
    minor = ~links.main
    minor_links = pa.table(
        {
            "source": position[links.sources[minor]],
            "target": position[links.targets[minor]],
            "fraction": links.fractions[minor],
        }
    )
    shapes = contents.shapes.drop_columns("reach").append_column(
        "reach", pa.array(position[contents.shapes["reach"].to_numpy()])
    )
    return Layout(
        forest,
        offsets_of(np.bincount(systems)),
        reaches.combine_chunks(),
        minor_links.sort_by([("source", "ascending"), ("target", "ascending")]),
        shapes.sort_by([("reach", "ascending"), ("key", "ascending")]).combine_chunks(),
    )


def _upstream_sizes(contents: Contents, downstream: Ints) -> list[Floats]:
    """Return sort keys, weakest first, that put the largest tributary first."""
    count = len(downstream)
    forest = label_forest(downstream)
    shapes = contents.shapes
    sizes = (
        np.ones(count),
        contents.reaches["length_km"].fill_null(0).to_numpy(),
        np.bincount(shapes["reach"].to_numpy(), shapes["rough_area"].to_numpy(), count),
    )
    position = forest.position
    return [-over_subtrees(size[forest.order], forest.last)[position] for size in sizes]


def fingerprints(layout: Layout, attributes: dict[str, Floats], base: int) -> list[str]:
    """Hash, for each river system, everything that its index rows are made from."""
    count = len(layout.forest)
    digests = np.zeros((count, 3), dtype=np.uint64)
    shapes, minor = layout.shapes, layout.minor_links
    np.add.at(digests[:, 0], shapes["reach"].to_numpy(), shapes["digest"].to_numpy())
    sources = minor["source"].to_numpy()
    branches = np.column_stack([minor["target"].to_numpy() - sources, minor["fraction"].to_numpy()])
    np.add.at(digests[:, 1], sources, hash_points(branches))
    for name, values in attributes.items():
        # A missing value adds nothing, so a column that only new basins have changes no old one.
        tag = int.from_bytes(hashlib.blake2b(name.casefold().encode(), digest_size=6).digest())
        hashes = hash_points(np.column_stack([values, np.full(count, float(tag))]))
        digests[:, 2] += (hashes * ~np.isnan(values))[layout.forest.order]
    columns = (*_NUMBER_COLUMNS, "fraction", "stem_length")
    numbers = np.column_stack(
        [layout.forest.depth, *(layout.reaches[name].fill_null(-1).to_numpy() for name in columns)]
    )
    texts = pc.binary_join_element_wise(
        *(layout.reaches[name].fill_null("") for name in _TEXT_COLUMNS), "\x1f"
    ).to_pylist()

    found = []
    for start, stop in pairwise(layout.systems.tolist()):
        digest = hashlib.blake2b(f"{FORMAT_VERSION} {base}".encode(), digest_size=16)
        digest.update(digests[start:stop].data)
        digest.update(numbers[start:stop].data)
        digest.update("\x1e".join(texts[start:stop]).encode())
        found.append(digest.hexdigest())
    return found


def crossing_antimeridian(layout: Layout) -> Bools:
    """Say which river systems' catchments cross 180°, or lie on both sides of it."""
    shapes = layout.shapes.filter(pc.field("is_catchment"))
    system = np.searchsorted(layout.systems, shapes["reach"].to_numpy(), side="right") - 1
    wraps = np.zeros(len(layout.systems) - 1, dtype=bool)
    if len(system):
        starts = np.flatnonzero(starts_of_runs(system))
        west = np.minimum.reduceat(shapes["west"].to_numpy(), starts)
        east = np.maximum.reduceat(shapes["east"].to_numpy(), starts)
        wraps[system[starts]] = (east >= 180) | (west <= -180) | (east - west > 180)
    return wraps
