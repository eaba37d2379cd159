"""Judges what is on the leads: whether they touch skin, and what hum they pick up."""

import functools
import operator

import numpy as np

from myovel_protocol import messages

from .._device.packets import FULL_SCALE_COUNTS
from .probes import Snapshot, Trial
from .results import Check, failed, listed, passed, skipped

_MAINS_HZ = (50, 60)
_BACKGROUND_HZ = np.arange(30, 90, 2.5)
_MIN_PROMINENCE = 25  # in power over the background, which EMG and noise do not reach by chance
_MIN_HUM_UV = 1.0
_MAX_HUM_UV = 1000.0
_MAX_OFFSET_PCT = 45  # of full scale; by calculation the amplifiers reach their limit at 51


def electrodes(trial: Trial) -> Check:
    windows = trial.all(messages.WINDOW)
    if all(window["lost"] for window in windows):
        return skipped("electrodes", "no whole window was measured")
    settings = trial.info.settings
    lead_off, clipped = (
        functools.reduce(operator.or_, (window[name] for window in windows))
        for name in ("lead_off", "clipped")
    )
    off = list(trial.info.electrodes(lead_off))
    railed = [i + 1 for i in range(settings.channels) if clipped >> i & 1]
    if len(off) > settings.channels:
        found = "no electrode is on the skin"
        advice = "check the electrode cable and the bias lead; on a bench, join all the leads"
    elif 0 in off:  # it rails every channel, which then says nothing about its own electrode
        found, off = "the reference electrode is off", [0]
        advice = (
            "check its contact, and its lead to SRB1 (on an ADS129x, to the N inputs); "
            "if both are sound, record with --lead-off-na 0"
        )
    elif off:
        found = f"{listed('electrode', off)} {'are' if len(off) > 1 else 'is'} off"
        pins = [f"IN{n}P" if n <= settings.channels else f"IN{n - 1}N" for n in off]
        advice = f"check the contact with the skin, and the lead to {', '.join(pins)}"
    elif railed:
        found = f"full scale is reached on {listed('channel', railed)}"
        advice = "check the bias lead (BIASOUT); electrodes with a large offset need a lower --gain"
    else:
        count = settings.channels + (settings.montage != "monopolar")
        also = " and the reference" if settings.montage == "monopolar" else ""
        return passed("electrodes", f"all {count}{also} are on", off=[], railed_channels=[])
    return failed("electrodes", found, advice, off=off, railed_channels=railed)


def offset(snapshot: Snapshot, electrodes_on: Check) -> Check:
    """The electrodes' check again, given their mean offset from a monopolar reference.

    The bias loop holds the amplifiers' P outputs at mid-supply, so the N outputs take the whole
    swing. They reach their limit at half of full scale, where no code shows it.
    """
    settings = snapshot.info.settings
    if settings.montage != "monopolar" or not settings.bias:
        return electrodes_on
    mean_uv = float(np.nanmean(snapshot.samples_uv))
    share_pct = 100 * abs(mean_uv) / (FULL_SCALE_COUNTS * snapshot.info.uv_per_count)
    values = {**electrodes_on.values, "offset_mv": mean_uv / 1000}
    if share_pct <= _MAX_OFFSET_PCT:
        return passed("electrodes", electrodes_on.found, **values)
    found = (
        f"the mean offset from the reference is {mean_uv / 1000:+.0f} mV, {share_pct:.0f} % of "
        "full scale; near 50 % the amplifiers saturate, and no clipping is flagged"
    )
    advice = "use a lower --gain, or a reference electrode of the same metal as the others"
    return failed("electrodes", found, advice, **values)


def mains(snapshot: Snapshot, *, rate_hz: float, expected_hz: int | None) -> Check:
    """`rate_hz` is the measured one. `expected_hz` is None unless the user named their mains."""
    levels_uv = _amplitudes_uv(snapshot, rate_hz, np.array([*_MAINS_HZ, *_BACKGROUND_HZ]))
    power = (levels_uv**2).mean(axis=0)
    which = int(power[: len(_MAINS_HZ)].argmax())
    hum_hz, hum_uv = _MAINS_HZ[which], float(levels_uv[:, which].max())
    if hum_uv < _MIN_HUM_UV or power[which] < _MIN_PROMINENCE * np.median(power[len(_MAINS_HZ) :]):
        return passed("mains", "no hum stands out at 50 or 60 Hz", mains_hz=None, hum_uv=None)
    found = f"{hum_hz} Hz hum, up to {hum_uv:.0f} uV RMS"
    values = {"mains_hz": hum_hz, "hum_uv": hum_uv}
    if hum_uv > _MAX_HUM_UV:
        advice = "check the bias lead (BIASOUT) and each electrode's contact; move away from cables"
        return failed("mains", found, advice, **values)
    if expected_hz not in (None, hum_hz):
        return failed("mains", found, f"give --mains {hum_hz}, not {expected_hz}", **values)
    unfiltered = hum_hz != snapshot.info.settings.mains_hz
    return passed("mains", found, f"record with --mains {hum_hz}" if unfiltered else None, **values)


def _amplitudes_uv(snapshot: Snapshot, rate_hz: float, frequencies_hz: np.ndarray) -> np.ndarray:
    """The RMS of a tone at each frequency, as (channel, frequency)."""
    kept = np.flatnonzero(~np.isnan(snapshot.samples_uv[0]))
    t_s = kept * snapshot.stride / rate_hz
    samples_uv = snapshot.samples_uv[:, kept]
    slope, offset = np.polyfit(t_s, samples_uv.T, 1)  # electrodes drift
    samples_uv = samples_uv - np.outer(slope, t_s) - offset[:, None]
    taper = np.hanning(snapshot.samples_uv.shape[1])[kept]
    sums = (samples_uv * taper) @ np.exp(-2j * np.pi * np.outer(t_s, frequencies_hz))
    return np.asarray(np.sqrt(2) * abs(sums) / taper.sum())
