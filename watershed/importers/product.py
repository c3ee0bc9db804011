"""The terms in which a product is declared. Column names are lower case, and "a|b" is either."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa

from watershed.formats.files.layer import Layer
from watershed.formats.files.values import MISSING_NUMBERS

Role = Literal["reaches", "flowlines", "catchments", "attributes", "links"]

_GEOMETRIES: dict[Role, tuple[str | None, ...]] = {
    "reaches": (None, "line", "polygon"),
    "flowlines": ("line",),
    "catchments": ("polygon",),
    "attributes": (None,),
    "links": (None, "point"),
}


def find(layer: Layer, names: str) -> str | None:
    """Return the layer's column for "a|b". A user's own name may hold a bar, and is tried whole."""
    found = [column for name in (names, *names.split("|")) if (column := layer.find(name))]
    # The container's own row number is the last resort.
    return min(found, key=lambda column: column == layer.row_number, default=None)


@dataclass(frozen=True)
class Part:
    """One kind of layer in a product.

    Rows of a `reaches` layer are reaches, with links and perhaps shapes. `flowlines`,
    `catchments` and `attributes` add to reaches by id. A `links` layer is read only by the
    product's `links` function.
    """

    role: Role
    id: str
    needs: tuple[str, ...] = ()
    #: Columns that give a look-alike away.
    without: str = ""
    #: Patterns of the product's own layer names, the preferred first.
    names: tuple[str, ...] = ()
    geometries: tuple[str | None, ...] = ()
    #: A column, and a pattern that one of its first values must match.
    values: tuple[str, str] | None = None
    #: False if such a layer alone does not show which product this is.
    telling: bool = True

    def fits(self, layer: Layer) -> bool:
        return (
            all(find(layer, names) for names in (self.id, *self.needs))
            and not find(layer, self.without)
            and layer.geometry_kind in (self.geometries or _GEOMETRIES[self.role])
            and (self.values is None or _has_values(layer, *self.values))
        )

    def preference(self, layer: Layer) -> int:
        """Return the place of the layer's name among `names`; past the end if it is not there."""
        matches = (re.search(pattern, layer.name, re.I) for pattern in self.names)
        return next((at for at, match in enumerate(matches) if match), len(self.names))


@dataclass(frozen=True)
class Product:
    """A published river network: its layers, what its columns mean, and how its reaches link.

    `fields` maps the reader's names to columns. The shared reader knows `name`, `length`,
    `main_stem`, `reach_code`, `from_measure`, `to_measure`, `catchment` (a reach's catchment, if
    catchments have ids of their own) and `in_network`; the others are for `links`.
    """

    name: str
    parts: tuple[Part, ...]
    fields: Mapping[str, str]
    links: Callable[..., pa.Table]
    """Given the load's `Rows`, returns its links."""
    outlet_marks: tuple[str, ...] = ("0", "-1")
    missing: tuple[float, ...] = MISSING_NUMBERS
    km_per_length: float = 1.0
    #: A pattern of numeric columns that are ids, codes or flags, and not measures.
    codes: str = ""
    #: A pattern of layer names that are never part of the network.
    ignored: str = ""
    #: A pattern of layer names that repeat the others, and are read only without them.
    spare: str = ""
    #: A pattern of ids that, in a table of reaches, are junctions.
    junction_ids: str = ""
    #: Respells ids, in reaches, links and shapes alike.
    spell: Callable[[pa.Array], pa.Array] = field(default=lambda ids: ids)
    #: True if lines start at their lower end, unless a file shows otherwise.
    drawn_upstream: bool = False
    #: True if a flowline with no row in the network's table lies off the network.
    has_loose_flowlines: bool = False


def _has_values(layer: Layer, names: str, pattern: str) -> bool:
    if column := find(layer, names):
        for batch in layer.batches([column], 256):
            return any(re.match(pattern, str(cell)) for cell in batch.table[column].to_pylist())
    return False
