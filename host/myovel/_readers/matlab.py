"""MATLAB files."""

from pathlib import Path

import scipy.io

from .._recording import Channel, Recording
from .common import Options
from .units import split_label


def read(path: Path, options: Options) -> Recording:
    found = scipy.io.loadmat(path, simplify_cells=True)
    rate_hz = options.rate(float(found["SamplingFrequency"]))
    labels = map(split_label, found["Description"])
    return Recording(
        channels=tuple(
            Channel(name=name, unit=unit, rate_hz=rate_hz, data=data)
            for (name, unit), data in zip(labels, found["Data"].T, strict=True)
        )
    )
