"""Signals whose truth is known, and the bound on how well it can be recovered."""

import numpy as np
from scipy.signal import butter, sosfilt

from myovel import Channel, Recording
from myovel._simulator import simulate

RATE_HZ = 2000


def recording_of(signals, *, rate_hz=RATE_HZ, unit="uV", rails=None, **settings):
    channels = tuple(
        Channel(name=f"E{k + 1}", unit=unit, rate_hz=rate_hz, data=signal, rails=rails)
        for k, signal in enumerate(signals)
    )
    return Recording(channels=channels, **settings)


def cramer_rao_m_s(*, cv_m_s, seed, standing):
    """The least SD of an unbiased estimate from 0.5 s of the default array, waveform unknown.

    With `standing`, a signal common to the electrodes and one that grows along them are unknown
    too: that is what taking double differences allows for.
    """
    settings = {"seconds": 10, "cv_m_s": cv_m_s, "seed": seed}
    noise_uv = simulate(**settings).noise_uv
    clean = simulate(**settings, snr_db=np.inf).monopolar_uv
    electrodes, samples = clean.shape
    window = np.hanning(samples)
    spectrum = np.abs(np.fft.rfft(clean * window)) ** 2
    power = 2 * spectrum.mean(axis=0)[1:] / (samples * np.sum(window**2))
    omega = 2 * np.pi * np.fft.rfftfreq(samples, 1 / RATE_HZ)[1:]
    delay_s, k = 0.01 / cv_m_s, np.arange(electrodes)
    wave = np.exp(-1j * np.outer(omega, k) * delay_s)
    unknown = np.stack([wave, 1 + 0 * wave, k + 0 * wave][: 3 if standing else 1], axis=2)
    change = (k * wave)[..., None]
    telling = change - unknown @ (np.linalg.pinv(unknown) @ change)
    per_sample = np.sum(power * omega**2 * np.sum(np.abs(telling) ** 2, axis=(1, 2)))
    return cv_m_s / delay_s * noise_uv / np.sqrt(0.5 * RATE_HZ * per_sample)


def impostors(seconds, seed=0):
    """Eight electrodes' worth of each kind of signal in which no potential travels."""
    rng = np.random.default_rng(seed)
    samples = round(seconds * RATE_HZ)
    t_s, k = np.arange(samples) / RATE_HZ, np.arange(8)[:, None]
    one = simulate(seconds=8 * seconds, electrodes=2, seed=seed).monopolar_uv[0]
    unrelated = one.reshape(8, samples)

    def noise(rms_uv):
        return rng.normal(0, rms_uv, (8, samples))

    def lines(hz, harmonics, step_s=0.0025):  # the step is that of 4 m/s
        return sum(500 * np.sin(2 * np.pi * hz * n * (t_s - k * step_s) + n) for n in harmonics)

    narrow = butter(4, (80, 160), "bandpass", fs=RATE_HZ, output="sos")
    return {
        "white noise": noise(50),
        "narrow noise": sosfilt(narrow, noise(200)),
        "hum": lines(50, range(1, 8), 0) * rng.uniform(0.5, 1.5, (8, 1)) + noise(1),
        "hum with a phase gradient": lines(50.1, range(1, 8)) + noise(1),
        "noiseless hum with a phase gradient": lines(50, [1]),
        "a travelling tone": lines(123.4, [1]),
        "bursts of a travelling tone": lines(113, [1]) * (0.05 + (t_s % 1.4 > 0.7)) + noise(1),
        "a flat line": np.full((8, samples), 1e4),
        "identical channels": np.tile(unrelated[0], (8, 1)),
        "one signal at unequal gains": unrelated[0] * rng.uniform(0.5, 1.5, (8, 1)) + noise(5),
        "one live electrode": unrelated[0] * (k == 2) + noise(5),
        "unrelated channels": unrelated,
    }
