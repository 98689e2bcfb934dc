"""Monitoring and energy analytics for wastewater pumping stations.

The public Python API is the four names below. They are imported when first used, so that the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wetwell.library import analyse, load_fleet, read_files
    from wetwell_core.errors import WetwellError

__all__ = ["WetwellError", "analyse", "load_fleet", "read_files"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'wetwell' has no attribute {name!r}")
    return getattr(import_module("wetwell_core.errors" if name == "WetwellError" else "wetwell.library"), name)
