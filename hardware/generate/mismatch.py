"""The CV error that unequal leads cause, over many builds with parts drawn from their tolerances.

A lead's own delay shifts the travelling wave. It also stops a signal common to all bars from
cancelling in the double difference; what is left does not travel, and moves the correlation peak.
Both are found from the expected cross-spectrum, so there is no sampling noise in the result.
"""

from dataclasses import dataclass, replace
from functools import cache
from random import Random

import numpy as np

from . import network
from .markdown import table
from .network import BAND_HZ, Contact, Floats, Phasors

CV_M_S = 4.0
BUILDS = 1000
GAIN_TOLERANCE = 0.002  # between channels of one chip
STRAY_TOLERANCE = 0.25  # assumed
CONTACT_SPREAD = 2.0  # assumed: each contact lies between nominal / 2 and nominal * 2
HUM_HZ = 50.0

_OMEGA = 2 * np.pi * BAND_HZ
# Assumed monopolar spectrum: it rises to a peak near 60 Hz and falls as 1/f^4.
_EMG_POWER = BAND_HZ**2 / ((BAND_HZ**2 + 40**2) * (BAND_HZ**2 + 120**2) ** 2)
_EMG_POWER /= _EMG_POWER.sum()


@dataclass(frozen=True, kw_only=True)
class Build:
    bars: int = 4
    spacing_mm: float = 10
    bipolar: bool = False
    contact: Contact = network.GEL
    series_ohm: float = network.SERIES_OHM
    filter_f: float = 0
    filter_tolerance: float = 0
    position_tolerance_mm: float = 0


@dataclass(frozen=True)
class Sample:
    """Many builds of one design. Every array has the axes (build, lead or channel, frequency)."""

    design: Build
    lead: Phasors  # response from skin to input: the bars, then the reference
    gain: Floats  # of each channel
    position_mm: Floats  # of each bar


def draw(design: Build, builds: int = BUILDS) -> Sample:
    # Python promises the same stream for a seed in every version; numpy does not.
    random = Random(0)

    def spread() -> Floats:
        values = [random.random() for _ in range(builds * (design.bars + 1))]
        return np.asarray(2 * np.reshape(values, (builds, -1, 1)) - 1)

    # Inputs on each lead: two on an inner bar of a chain, and every channel on the reference.
    inputs = np.ones((design.bars + 1, 1))
    inputs[1:-2] += design.bipolar
    filters = inputs.copy()
    inputs[-1] = design.bars
    ohm = (design.series_ohm + network.BOARD_OHM) * (1 + network.RESISTOR_TOLERANCE * spread())
    contact_ohm = design.contact.impedance_ohm(BAND_HZ) * CONTACT_SPREAD ** spread()
    stray_f = (inputs * network.PIN_F + network.WIRING_F) * (1 + STRAY_TOLERANCE * spread())
    filter_f = filters * design.filter_f * (1 + design.filter_tolerance * spread())
    nominal_mm = design.spacing_mm * np.arange(design.bars)[:, None]
    return Sample(
        design,
        lead=1 / (1 + 1j * _OMEGA * (ohm + contact_ohm) * (stray_f + filter_f)),
        gain=1 + GAIN_TOLERANCE * spread()[:, :-1],
        position_mm=nominal_mm + design.position_tolerance_mm * spread()[:, :-1],
    )


def _double_differences(sample: Sample, on_bars: Phasors | float, on_reference: float) -> Phasors:
    bars = sample.lead[:, :-1] * on_bars
    if sample.design.bipolar:
        return np.diff(sample.gain[:, :-1] * np.diff(bars, axis=1), axis=1)
    return np.diff(sample.gain * (bars - sample.lead[:, -1:] * on_reference), 2, axis=1)


def cv_error_pct(sample: Sample, *, common: float = 0, hum: float = 0) -> Floats:
    """For each build, the error of the correlation peak between neighbouring double differences.

    `common` is EMG that all bars share and the reference lacks, and `hum` is mains on the whole
    body. Each is an RMS, as a multiple of the travelling EMG at one bar.
    """
    wave = np.exp(-1j * _OMEGA * sample.position_mm * 1e-3 / CV_M_S)
    sources = (
        (_double_differences(sample, wave, 0), _EMG_POWER),
        (_double_differences(sample, 1, 0), common**2 * _EMG_POWER),
        (_double_differences(sample, 1, 1), hum**2 * (BAND_HZ == HUM_HZ)),
    )
    cross = np.sum(
        [(dd[:, 1:] * dd[:, :-1].conj()).sum(axis=1) * power for dd, power in sources], axis=0
    )
    cross *= network.decimation_gain(BAND_HZ) ** 2
    true_s = sample.design.spacing_mm * 1e-3 / CV_M_S
    # Search from half the true delay to twice it, then refine the peak with a parabola.
    step = 0.005
    ratios = np.arange(0.5, 2, step)
    correlation = (cross @ np.exp(1j * np.outer(_OMEGA, ratios * true_s))).real
    peak = correlation[:, 1:-1].argmax(axis=1) + 1
    before, at, after = (correlation[np.arange(len(peak)), peak + k] for k in (-1, 0, 1))
    shift = np.clip((before - after) / (2 * (before - 2 * at + after)), -1, 1)
    return np.asarray(100 * (1 / (ratios[peak] + step * shift) - 1))


def _p95(values: Floats) -> float:
    return float(np.percentile(np.abs(values), 95))


def _error_cell(sample: Sample, **interference: float) -> str:
    error_pct = _p95(cv_error_pct(sample, **interference))
    if error_pct > 25:  # the peak may lie outside the search by then
        return "over 25"
    return f"{error_pct:.{1 if error_pct > 1 else 2}f}"


_STOCK = Build(filter_f=network.BOARD_FILTER_F, filter_tolerance=0.1)
NETWORKS = {
    "**As specified**, ideal contacts": Build(contact=network.IDEAL),
    "**As specified**, gel": Build(),
    "As specified, dry": Build(contact=network.DRY),
    "100 pF ±5 % added, gel": Build(filter_f=100e-12, filter_tolerance=0.05),
    "4.7 nF ±10 % left on, ideal contacts": replace(_STOCK, contact=network.IDEAL),
    "4.7 nF ±10 % left on, gel": _STOCK,
    "4.7 nF left on and no series resistor (unsafe), gel": replace(_STOCK, series_ohm=0),
}


@cache
def delay_table() -> str:
    at_100_hz = list(BAND_HZ).index(100)
    rows = []
    for name, design in NETWORKS.items():
        lead = draw(design).lead[:, :-1, at_100_hz]
        delay_us = -np.angle(lead) / _OMEGA[at_100_hz] * 1e6
        gain_pct = 100 * np.diff(np.log(np.abs(lead)))
        cells = np.median(delay_us), _p95(np.diff(delay_us))
        rows.append([name, *(f"{cell:.1f}" for cell in cells), f"{_p95(gain_pct):.2f}"])
    return table(["At 100 Hz", "Delay, µs", "Delay mismatch, µs", "Gain mismatch, %"], rows)


@cache
def error_table() -> str:
    columns: dict[str, dict[str, float]] = {
        "Travelling EMG alone": {},
        "Common EMG × 3": {"common": 3},
        "Common EMG × 30": {"common": 30},
        "Hum × 30": {"hum": 30},
    }
    samples = {name: draw(design) for name, design in NETWORKS.items()}
    return table(
        ["CV error, %", *columns],
        (
            [name, *(_error_cell(sample, **column) for column in columns.values())]
            for name, sample in samples.items()
        ),
    )


@cache
def array_table() -> str:
    rows = []
    for bars, spacing_mm in (8, 10), (8, 5), (4, 10), (4, 5):
        design = Build(bars=bars, spacing_mm=spacing_mm)
        variants = design, replace(design, bipolar=True), replace(design, position_tolerance_mm=0.2)
        cells = (_error_cell(draw(variant), common=3) for variant in variants)
        rows.append([f"{bars} bars, {spacing_mm} mm", *cells])
    return table(["CV error, %", "Monopolar", "Bipolar", "Monopolar, bars within ±0.2 mm"], rows)
