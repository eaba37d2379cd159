"""Tidy CSV: one row a sample."""

import csv
from pathlib import Path

import numpy as np

from .._recording import Recording


def write_samples(recording: Recording, path: Path) -> None:
    time_s = recording.start_s + np.arange(recording.samples) / recording.rate_hz
    with path.open("w", encoding="utf-8", newline="") as file:
        labels = (f"{c.name} [{c.unit}]" if c.unit else c.name for c in recording.channels)
        csv.writer(file, lineterminator="\n").writerow(["time_s", *labels])
        columns = [time_s, *(channel.read() for channel in recording.channels)]
        np.savetxt(file, np.column_stack(columns), fmt="%.10g", delimiter=",")
