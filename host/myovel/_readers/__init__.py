"""Turn any file that myovel knows into a Recording.

Each reader is a module with `read(path, options)`. Its errors and warnings do not name the file:
that is added here, and by the command line.
"""

import importlib
import math
import os
from dataclasses import replace
from pathlib import Path

from .._errors import InputError, MyovelError
from .._recording import UV_PER_UNIT, Recording
from .common import Options
from .units import canonical

_BY_SUFFIX = {".otb+": "otb", ".mat": "matlab"}


def read(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    part: str | int | None = None,
) -> Recording:
    """Read a myovel log, another maker's file or a table.

    `rate_hz` and `unit` supply what the file does not state. `part` is the name or 1-based number
    of a block, stream or variable, in a file that holds several.
    """
    path = Path(path)
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise InputError(f"--rate must be a positive number of Hz, not {rate_hz}")
    if unit is not None and canonical(unit) not in (*UV_PER_UNIT, "counts"):
        raise InputError(f"--unit must be uV, mV, V or counts, not {unit!r}")
    options = Options(
        rate_hz=rate_hz, unit=unit and canonical(unit), part=None if part is None else str(part)
    )
    with path.open("rb") as file:
        head = file.read(6)
    if head == b"MYOVEL":
        log: Recording = importlib.import_module("myovel._log").read_log(path)
        return log
    try:
        module = _BY_SUFFIX.get(path.suffix.lower(), "table")
        recording: Recording = importlib.import_module(f".{module}", __name__).read(path, options)
    except MyovelError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:
        raise InputError(f"{path}: it is damaged or cut short ({error})") from error
    channels = tuple(replace(c, unit=c.unit or options.unit or "") for c in recording.channels)
    return replace(recording, name=path.name, channels=channels)
