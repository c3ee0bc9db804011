"""The optional packages that reading rasters needs."""

from importlib import import_module
from types import ModuleType

from watershed.core.errors import RefusedError


def optional(name: str) -> ModuleType:
    """Import one of them, or say how to install it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise RefusedError(
            f"Grids need the package {name.partition('.')[0]}, which cannot be imported ({error}). "
            "Run ./run setup, or pip install '.[grids]' in Watershed's folder.",
            code="missing_extra",
        ) from None
