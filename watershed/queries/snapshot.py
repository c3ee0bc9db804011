"""One generation of a network, pinned for the length of an answer."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

import orjson

from watershed.core.errors import ConflictError, NotFoundError, RefusedError
from watershed.core.names import storable
from watershed.models import FORMAT_VERSION, Network
from watershed.runtime import sql

VISIBLE = "s.network_id = %s AND s.born <= %s AND (s.retired IS NULL OR s.retired > %s)"
"""SQL that holds for the snapshot's river systems, as `s`; `Snapshot.visible` is its parameters."""
_NAMES_SHOWN = 20


class Attribute(NamedTuple):
    name: str
    table: int
    column: int
    width: int
    kind: str = ""
    """Either "raster", for a raster's measure, or "class", for one class's area."""
    group: str = ""
    """The name that the raster was loaded under."""


@dataclass(frozen=True)
class Snapshot:
    name: str
    network: int
    revision: str
    generation: int
    base: int
    summary_json: str
    attributes_json: str

    @cached_property
    def visible(self) -> tuple[int, int, int]:
        return self.network, self.generation, self.generation

    @cached_property
    def summary(self) -> dict[str, Any]:
        """`reaches`, `catchments`, `flowlines`, `basins`, `minor_links`, `bounds` and the like."""
        return orjson.loads(self.summary_json)

    @cached_property
    def attributes(self) -> list[Attribute]:
        return [Attribute(*entry) for entry in orjson.loads(self.attributes_json)]

    def attributes_named(self, name: str) -> list[Attribute]:
        """Find all the classes of a categorical raster, or else one attribute."""
        group = name.strip().casefold()
        members = [each for each in self.attributes if group and each.group.casefold() == group]
        return members or [self.attribute(name)]

    def attribute(self, name: str) -> Attribute:
        """Find an attribute by its name in any letter case."""
        known = {attribute.name.casefold(): attribute for attribute in self.attributes}
        if found := known.get(name.strip().casefold()):
            return found
        near = get_close_matches(name.casefold(), known, _NAMES_SHOWN, cutoff=0)
        listed = ", ".join(known[key].name for key in near)
        raise RefusedError(
            f"The network {self.name!r} has no attribute {name!r}. "
            + (f"It has: {listed}." if known else "It has none; add some with load_attributes."),
            code="unknown_attribute",
        )


def open_network(name: str) -> Snapshot:
    """Return the network's live generation, in one statement."""
    found = storable(name) and sql.fetch(
        "SELECT g.format_version, n.id, n.revision, g.id, g.base,"
        " CAST(g.summary AS text), CAST(g.attributes AS text)"
        " FROM watershed_network n JOIN watershed_generation g ON g.id = n.generation_id"
        " WHERE n.name = %s",
        [name],
    )
    if not found:
        raise no_such_network(name)
    check_format(name, found[0][0])
    return Snapshot(name, *found[0][1:])


def check_format(name: str, format_version: int) -> None:
    if format_version > FORMAT_VERSION:
        raise ConflictError(
            f"The network {name!r} was indexed by a newer Watershed (format {format_version}; "
            f"this one reads up to {FORMAT_VERSION}). Upgrade this installation.",
            code="newer_format",
        )


def no_such_network(name: str) -> NotFoundError:
    live = Network.live.values_list("name", flat=True)
    names = ", ".join(live[:_NAMES_SHOWN])
    return NotFoundError(
        f"There is no network {name!r}. "
        + (f"Loaded are: {names}." if names else "None is loaded yet; see `watershed load`.")
    )
