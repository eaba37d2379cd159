"""Tables of samples."""

from pathlib import Path

import numpy as np

from .._recording import Channel, Recording
from .common import Options, find_gaps
from .units import split_label


def read(path: Path, options: Options) -> Recording:
    with path.open(encoding="utf-8-sig") as file:
        labels = [split_label(label) for label in file.readline().split(",")]
        columns = list(np.genfromtxt(file, delimiter=",", ndmin=2).T)
    stated_hz = None
    if labels[0] == ("time", "s"):
        del labels[0]
        time_s = columns.pop(0)
        stated_hz = round(float((len(time_s) - 1) / (time_s[-1] - time_s[0])), 4)
    rate_hz = options.rate(stated_hz)
    channels = tuple(
        Channel(name=name, unit=unit, rate_hz=rate_hz, data=data)
        for (name, unit), data in zip(labels, columns, strict=True)
    )
    return Recording(channels=channels, gaps=find_gaps(channels))
