"""The velocity distribution against known truth: python -m tests.benchmarks.distribution_accuracy

With MYOVEL_SHARED set, it also runs the distribution and Hassan's fits on the real arrays.
"""

import itertools
import os
import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import wasserstein_distance

from myovel._simulator import simulate
from myovel.methods import impulse_response, velocity_distribution
from tests.host.plain_emg import ARRAYS, SHAPES, real_array, recording_of, travelling

CASES = {
    "one mode, SD 0": ([4.0], 0.0),
    "one mode, SD 0.3": ([4.0], 0.3),
    "one mode, SD 0.6": ([4.0], 0.6),
    "3.2 and 4.8, SD 0.15": ([3.2, 4.8], 0.15),
}


def from_simulator(modes, sd, seed):
    found = simulate(seconds=10, cv_m_s=modes, cv_sd_m_s=sd, end_effects=seed % 2 * 2, seed=seed)
    return found.recording, [u.cv_m_s for u in found.units], [u.power for u in found.units]


def from_plain_generator(modes, sd, seed):
    rng = np.random.default_rng(seed)
    velocities = (np.resize(modes, 60) + rng.normal(0, sd, 60)).clip(2.2, 7)
    rate_hz, spacing_mm = rng.choice([2000.0, 2048.0]), rng.choice([8.0, 10.0])
    signals, powers = travelling(
        velocities,
        shape=SHAPES[seed % 3],
        spacing_mm=spacing_mm,
        rate_hz=rate_hz,
        direction=rng.choice([1, -1]),
        standing=seed % 2 * 2,
        seed=seed,
    )
    return recording_of(signals, rate_hz, spacing_mm=spacing_mm), velocities, powers


def simulated(seeds):
    for source, case in itertools.product((from_simulator, from_plain_generator), CASES):
        distances, resolved, cpu_s = [], 0, 0.0
        for seed in range(100, 100 + seeds):
            recording, velocities, powers = source(*CASES[case], seed)
            began_s = time.process_time()
            found = velocity_distribution(recording)
            cpu_s += time.process_time() - began_s
            if found.status != "ok":
                print(f"  seed {seed}: {found.status} {found.notes}")
                continue
            distances.append(
                wasserstein_distance(found.velocity_m_s, velocities, found.weight, powers)
            )
            resolved += len(found.modes_m_s) == len(CASES[case][0])
        print(
            f"{source.__name__:21} {case:21} distance median {np.median(distances):.3f}, worst "
            f"{max(distances):.3f} m/s; right number of modes {resolved}/{seeds}; "
            f"{cpu_s / seeds:.2f} s of CPU each",
            flush=True,
        )


def real(shared):
    for name in ARRAYS:
        recording = real_array(shared, name)
        found = velocity_distribution(recording)
        outside = found.weight[(found.velocity_m_s < 2.5) | (found.velocity_m_s > 7)].sum()
        print(
            f"{name}: mean {found.mean_m_s:.2f}, SD {found.sd_m_s:.2f}, maximum likelihood "
            f"{found.cv_ml_m_s:.2f} m/s; outside 2.5-7 {outside:.1%}; not travelling "
            f"{found.non_propagating_share:.0%}, bipolar {found.bipolar_non_propagating_share:.0%}"
        )
        for options in ({}, {"cutoff_hz": 250}, {"tolerance": "auto"}, {"method": "indirect"}):
            fit = impulse_response(recording, **options)
            off_ms = abs(fit.peak_delay_ms - fit.xcorr_delay_ms)
            print(
                f"  Hassan {options}: peak off by {off_ms:.3f} "
                f"ms, r {fit.test_r:.2f}, outside 2-7 {fit.implausible_share:.0%}"
            )


if __name__ == "__main__":
    simulated(int(sys.argv[1]) if sys.argv[1:] else 12)
    if folder := os.environ.get("MYOVEL_SHARED"):
        real(Path(folder))
