"""Muscle-fibre conduction velocity, activity and fatigue from EMG.

The names below and those of `myovel.methods` are the whole public API. They load on first use, so
that the command line starts without numpy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import methods as methods
    from ._analysis import (
        Analysis as Analysis,
        Contraction as Contraction,
        Electrode as Electrode,
        Fatigue as Fatigue,
        InnervationZone as InnervationZone,
        Summary as Summary,
        Survey as Survey,
        Trend as Trend,
        Window as Window,
        analyze as analyze,
        survey as survey,
    )
    from ._batch import FileAnalysis as FileAnalysis, analyze_files as analyze_files
    from ._configure import Saved as Saved, configure as configure
    from ._demo import Demo as Demo, demo as demo
    from ._device.configuration import Configuration as Configuration
    from ._device.settings import Settings as Settings
    from ._doctor import Check as Check, Diagnosis as Diagnosis, diagnose as diagnose
    from ._errors import (
        DeviceError as DeviceError,
        InputError as InputError,
        MyovelError as MyovelError,
    )
    from ._export import export as export, export_windows as export_windows
    from ._flash import Installation as Installation, flash as flash
    from ._placement import Contact as Contact, Placement as Placement, placement as placement
    from ._pull import Pulled as Pulled, PulledLog as PulledLog, pull as pull
    from ._readers import read as read
    from ._recorder import (
        DeviceStatus as DeviceStatus,
        Recorded as Recorded,
        Recorder as Recorder,
        SampleBlock as SampleBlock,
    )
    from ._recording import (
        Channel as Channel,
        DeviceWindow as DeviceWindow,
        Gap as Gap,
        Marker as Marker,
        Recording as Recording,
    )
    from ._reference.validation import Validation as Validation, validate as validate
    from ._replay import replay as replay
    from ._report import Report as Report, report as report
    from ._selection import select as select
    from ._simulator import (
        MotorUnit as MotorUnit,
        Simulation as Simulation,
        save_simulation as save_simulation,
        simulate as simulate,
    )
    from ._viewer import view as view

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "_analysis": "Analysis Contraction Electrode Fatigue InnervationZone Summary Survey"
    " Trend Window analyze survey",
    "_batch": "FileAnalysis analyze_files",
    "_configure": "Saved configure",
    "_demo": "Demo demo",
    "_device.configuration": "Configuration",
    "_device.settings": "Settings",
    "_doctor": "Check Diagnosis diagnose",
    "_errors": "DeviceError InputError MyovelError",
    "_export": "export export_windows",
    "_flash": "Installation flash",
    "_placement": "Contact Placement placement",
    "_pull": "Pulled PulledLog pull",
    "_readers": "read",
    "_recorder": "DeviceStatus Recorded Recorder SampleBlock",
    "_recording": "Channel DeviceWindow Gap Marker Recording",
    "_reference.validation": "Validation validate",
    "_replay": "replay",
    "_report": "Report report",
    "_selection": "select",
    "_simulator": "MotorUnit Simulation save_simulation simulate",
    "_viewer": "view",
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

__all__ = sorted([*_MODULES, "methods"])


def __getattr__(name: str) -> Any:
    if name == "methods":
        return importlib.import_module(".methods", __name__)
    if name in _MODULES:
        return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
