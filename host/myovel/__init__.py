"""Muscle-fibre conduction velocity, activity and fatigue from EMG.

The names below are the whole public API. They load on first use, so that the command line starts
without numpy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._errors import DeviceError, InputError, MyovelError
    from ._recording import Channel, DeviceWindow, Gap, Marker, Recording
    from ._selection import select

__version__ = "0.1.0"

_MODULES = {
    "_errors": ("DeviceError", "InputError", "MyovelError"),
    "_recording": ("Channel", "DeviceWindow", "Gap", "Marker", "Recording"),
    "_selection": ("select",),
}

__all__ = [
    "Channel",
    "DeviceError",
    "DeviceWindow",
    "Gap",
    "InputError",
    "Marker",
    "MyovelError",
    "Recording",
    "select",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
