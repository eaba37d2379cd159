"""Time `myovel export` on an hour's log of 8 channels: python -m tests.benchmarks.export_log"""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.read_csv import timed
from tests.benchmarks.synthetic_log import write_log


def main():
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder, "hour.myo"), hours=1)
        for name in ("hour.bdf", "hour.csv"):
            _, wall_s, cpu_s, peak_mb = timed("export", log, "--out", Path(folder, name))
            print(
                f"{name:10} {wall_s:6.1f} s wall {cpu_s:6.1f} s CPU {peak_mb:5.0f} MB", flush=True
            )


if __name__ == "__main__":
    sys.exit(main())
