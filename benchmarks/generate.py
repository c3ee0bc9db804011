"""Write a generated river network as a GeoPackage.

python -m benchmarks.generate continent.gpkg 1000000 --layout continent
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np
import pyarrow as pa
import pyogrio
import shapely

from indexing.arrays import Geometries
from indexing.synthetic import Layout, SyntheticNetwork, generate_network

# Equal-area, and centred on North America, so that it has room for a continent.
CRS = "EPSG:5070"
_CENTRE = (0.0, 1_900_000.0)
_SCHEMA = pa.schema([("id", pa.int64()), ("toid", pa.int64()), ("geometry", pa.binary())])


def write_network(
    path: Path,
    catchments: int,
    *,
    layout: Layout = "continent",
    basins: int = 16,
    splits: float = 0.01,
    vertices: int = 48,
    flowlines: bool = False,
    seed: int = 1,
) -> SyntheticNetwork:
    """Write the layer `catchments`, and `flowlines` if asked, with the columns `id` and `toid`.

    A split is a later row with the same `id` and geometry, and another `toid`. The options are
    those of `generate_network`. Returns the network that was written.
    """
    network = generate_network(
        catchments,
        seed=seed,
        layout=layout,
        basins=basins,
        splits=splits,
        vertices=vertices,
        centre=_CENTRE,
    )
    layers = [("catchments", "Polygon", network.catchments)]
    if flowlines:
        layers.append(("flowlines", "LineString", network.flowlines))
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / "network.gpkg"
        for layer, geometry_type, draw in layers:
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(_SCHEMA, _batches(network, draw)),
                str(draft),
                layer=layer,
                driver="GPKG",
                geometry_name="geometry",
                geometry_type=geometry_type,
                crs=CRS,
            )
        draft.replace(path)
    return network


def _batches(
    network: SyntheticNetwork, draw: Callable[[slice], Geometries]
) -> Iterator[pa.RecordBatch]:
    minor_by_id = np.zeros(len(network) + 1, dtype=np.int64)
    minor_by_id[network.minor_links[:, 0]] = network.minor_links[:, 1]
    for rows in network.batches():
        ids, wkb = network.ids[rows], shapely.to_wkb(draw(rows))
        split = minor_by_id[ids] > 0
        columns = [
            np.concatenate([ids, ids[split]]),
            np.concatenate([network.downstream_ids[rows], minor_by_id[ids[split]]]),
            np.concatenate([wkb, wkb[split]]),
        ]
        yield pa.record_batch(columns, schema=_SCHEMA)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a generated river network.")
    parser.add_argument("path", type=Path, help="the GeoPackage to write")
    parser.add_argument("catchments", type=int)
    parser.add_argument("--layout", choices=get_args(Layout), default="continent")
    parser.add_argument("--basins", type=int, default=16, help="how many, for --layout equal")
    parser.add_argument("--splits", type=float, default=0.01, help="share of reaches that split")
    parser.add_argument("--vertices", type=int, default=48, help="mean for a catchment")
    parser.add_argument("--flowlines", action="store_true", help="write the rivers too")
    parser.add_argument("--seed", type=int, default=1)
    try:
        network = write_network(**vars(parser.parse_args()))
    except ValueError as error:
        parser.error(str(error))
    sizes = network.tree.gather(np.ones(len(network)))[network.downstream_ids == 0]
    print(
        f"{len(network):,} catchments in {len(sizes):,} basins, {sizes.max():,.0f} in the largest; "
        f"{len(network.tree.levels):,} reaches deep; {len(network.minor_links):,} splits"
    )


if __name__ == "__main__":
    main()
