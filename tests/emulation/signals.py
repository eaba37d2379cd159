"""ADC counts to play, one row a sample."""

import numpy as np
from scipy.io import loadmat
from scipy.signal import resample_poly

from myovel._simulator import simulate

FULL_SCALE = 2**23 - 1
COUNTS_PER_UV = 2**23 / 187_500  # at gain 24


def vastus_counts(shared, *, rate_hz, seconds):
    """Electrodes 10 to 3 of vastus-column.mat, from the start of its steady contraction."""
    data = loadmat(shared / "recordings" / "vastus-column.mat", simplify_cells=True)["Data"]
    uv = resample_poly(data[8 * 2048 : 24 * 2048, 9:1:-1], rate_hz, 2048)
    return np.round(uv[100 : 100 + round(seconds * rate_hz)] * COUNTS_PER_UV).astype(int)


def simulated_counts(*, rate_hz, seconds, spacing_mm=8, montage="monopolar"):
    """Eight channels of a simulated steady contraction."""
    muscle = simulate(
        seconds=seconds,
        rate_hz=rate_hz,
        spacing_mm=spacing_mm,
        montage=montage,
        electrodes=8 + (montage == "bipolar"),
    )
    return np.round(muscle.recording.read().T * COUNTS_PER_UV).astype(int)


def slots_of(counts):
    """The 32-byte slots that a capture would hand over."""
    frames = (
        b"\xc0\0\0" + b"".join(int(c).to_bytes(3, signed=True) for c in row) for row in counts
    )
    return bytearray(b"".join(frame.ljust(32, b"\0") for frame in frames))


def ramp_counts(samples):
    """No two values alike, of both signs, so that a misplaced sample shows."""
    return (np.arange(8 * samples).reshape(samples, 8) - 4 * samples) * 37
