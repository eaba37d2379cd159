"""Time, memory and page size: python -m tests.benchmarks.report_speed [HOURS...]

The demo starts with no font cache. The logs hold 8 channels at 2 kSPS, 200 MB an hour. They
repeat a loop, whose seams the device never saw, so their check against the reference fails.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.synthetic_log import write_log


def run(label, page, *args):
    started = time.perf_counter()
    settings = os.environ | {"MPLCONFIGDIR": str(page.parent / "matplotlib")}
    command = [sys.executable, "-m", "myovel", *args]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=settings) as child:
        _, status, usage = os.wait4(child.pid, 0)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(
        f"{label}: {time.perf_counter() - started:.1f} s wall, "
        f"{usage.ru_utime + usage.ru_stime:.1f} s CPU, {peak_mb:.0f} MB, "
        f"a page of {page.stat().st_size / 1e3:.0f} kB, exit {os.waitstatus_to_exitcode(status)}",
        flush=True,
    )


def main():
    # A child's peak memory starts from its parent's, so the logs are not made in that parent.
    with tempfile.TemporaryDirectory() as folder, multiprocessing.Pool(1) as pool:
        log, page = Path(folder, "long.myo"), Path(folder, "report.html")
        pool.apply(run, ("demo", page, "demo", "--out", folder))
        for hours in map(float, sys.argv[1:] or (0.1, 1)):
            write_log(log, hours=hours)
            pool.apply(run, (f"{hours:g} h", page, "report", log, "--out", page, "--force"))


if __name__ == "__main__":
    main()
