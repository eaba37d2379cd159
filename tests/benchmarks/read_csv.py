"""Time `myovel info` on 200 MB tables of several forms: python -m tests.benchmarks.read_csv

The target is 10 s and 1 GB for each. The exit status is 1 if one misses it in CPU time.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

FILE_BYTES = 200_000_000
RATE_HZ = 2048
BLOCK_ROWS = 20_000
TARGET_S, TARGET_MB = 10, 1000

# The channels, and what is done to each row of their plain text.
FORMS = {
    "8 channels": (8, lambda text: text),
    "64 channels": (64, lambda text: text),
    "1 channel": (1, lambda text: text),
    "semicolons, decimal commas": (8, lambda text: text.replace(",", ";").replace(".", ",")),
    "whole counts": (8, lambda text: re.sub(r"(,-?\d+)\.\d+", r"\1", text)),
    "a marker column": (8, lambda text: text.replace("\n", ",\n").replace(",\n", ",go\n", 1)),
    "empty cells": (8, lambda text: text.replace(",0.125", ",")),
}


def write(path, channels, restyle):
    values = np.random.default_rng(0).normal(0, 200, (BLOCK_ROWS, channels))
    values[::1000] = 0.125
    tails = ["".join(f",{value:.3f}" for value in row) + "\n" for row in values]
    rows = 0
    with path.open("w") as file:
        file.write(restyle(",".join(["time_s", *(f"ch{i} [uV]" for i in range(channels))]) + "\n"))
        while file.tell() < FILE_BYTES:
            lines = (f"{i / RATE_HZ:.6f}{tail}" for i, tail in enumerate(tails, rows))
            file.write(restyle("".join(lines)))
            rows += BLOCK_ROWS
    return rows


def timed(*arguments):
    """Run `myovel`: its JSON document, wall and CPU seconds, and peak megabytes."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "myovel", *arguments, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        document = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return document, time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_mb


def main():
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, form in FORMS.items():
            rows = write(path, *form)
            document, wall_s, cpu_s, peak_mb = timed("info", path)
            assert {(c["samples"], c["rate_hz"]) for c in document["channels"]} == {(rows, RATE_HZ)}
            print(
                f"{name:28} {wall_s:5.1f} s wall {cpu_s:5.1f} s CPU {peak_mb:5.0f} MB", flush=True
            )
            missed |= cpu_s > TARGET_S or peak_mb > TARGET_MB
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
