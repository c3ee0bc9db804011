"""Haag and Shokoufandeh's watershed index: arrays and shapely in, arrays out."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from indexing.index import RiverIndex

__all__ = ["RiverIndex"]


def __getattr__(name: str) -> Any:
    # Loaded on demand: it needs scipy, which a process that only answers queries never should.
    if name == "RiverIndex":
        from indexing.index import RiverIndex

        return RiverIndex
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
