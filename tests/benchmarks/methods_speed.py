"""Time and memory of the papers' methods: python -m tests.benchmarks.methods_speed [MINUTES]"""

import resource
import sys
import time
from dataclasses import dataclass, replace

import numpy as np

from myovel import methods
from myovel._simulator import simulate


@dataclass
class Looped:
    """A long signal that is never in memory, as a log's is not."""

    data: np.ndarray
    samples: int

    def __len__(self):
        return self.samples

    def __getitem__(self, span):
        return self.data.take(np.arange(*span.indices(self.samples)), mode="wrap")


if __name__ == "__main__":
    minutes = float(sys.argv[1]) if sys.argv[1:] else 60
    short = simulate(seconds=20, cv_sd_m_s=0.3).recording
    samples = round(minutes * 60 * short.rate_hz)
    channels = tuple(replace(c, data=Looped(c.read(), samples)) for c in short.channels)
    for method in (
        methods.velocity_distribution,
        methods.compare_methods,
        methods.impulse_response,
        methods.activity,
        methods.autocorrelation_spectrum,
    ):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        method(replace(short, channels=channels))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(
            f"{method.__name__:25} {minutes:g} min of 8 channels: "
            f"{time.process_time() - cpu_s:.1f} s CPU, {time.perf_counter() - wall_s:.1f} s wall, "
            f"peak so far {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB",
            flush=True,
        )
