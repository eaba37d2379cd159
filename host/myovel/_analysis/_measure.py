"""The one pass over a recording's samples, which fills a table of windows."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._recording import Floats, Recording
from ._autocorrelation import NEEDLE_BAND_HZ, Transits, array_transits, pair_transits
from ._contractions import Envelope, share_within
from ._layout import Layout
from ._pieces import EMG_BAND_HZ, MAX_CLIPPED, read_piece
from ._results import Survey
from ._spectra import (
    SPECTRAL_MIN_RATE_HZ,
    Flags,
    mean_frequency,
    median_frequency,
    power,
    spectra,
    taper,
)
from ._velocity import Statuses, delays, first_reason

_VALUES_AT_ONCE = 400_000
_SHORTEST_PIECE_S = 8.0
_FRAME_S = 0.025
_WEAKEST_LINK = 0.5  # of the array's r: below this, an electrode has failed within the window
_MAX_ACF_DISAGREEMENT = 0.1

_COLUMNS = ("cv", "low", "high", "ml", "xcorr", "acf", "direction", "r")
_COLUMNS_ANY_MONTAGE = ("mdf", "mnf", "arv", "rms", "iemg")


@dataclass
class Table:
    """One row per window. A value that was refused is NaN."""

    t_s: Floats
    duration_s: Floats
    status: Statuses = field(init=False)
    acf_status: Statuses = field(init=False)
    values: dict[str, Floats] = field(init=False)

    def __post_init__(self) -> None:
        count = len(self.t_s)
        self.status = np.full(count, "ok", dtype=object)
        self.acf_status = np.full(count, "ok", dtype=object)
        self.values = {name: np.full(count, np.nan) for name in _COLUMNS + _COLUMNS_ANY_MONTAGE}

    def refuse(self, rows: Flags, reason: str | Statuses) -> None:
        """Withdraw every velocity of these windows."""
        self.status[rows] = self.acf_status[rows] = reason
        for name in _COLUMNS[:-1]:
            self.values[name][rows] = np.nan


@dataclass(frozen=True)
class Measured:
    table: Table
    envelope: Envelope
    hz: Floats
    density: Floats  # of the bipolar signals, summed over the sound windows; empty at a low rate


def measure(
    recording: Recording, survey: Survey, *, window_s: float, progress: Callable[[float], None]
) -> Measured:
    rate_hz, layout = recording.rate_hz, Layout.of(recording)
    samples = round(window_s * rate_hz)
    count = recording.samples // samples
    duration_s = samples / rate_hz
    starts_s = recording.start_s + np.arange(count) * duration_s
    table = Table(starts_s + duration_s / 2, np.full(count, duration_s))
    edges = np.linspace(0, samples, round(duration_s / _FRAME_S) + 1).astype(int)
    levels = np.full((count, len(edges) - 1), np.nan)
    hz, density = np.empty(0), np.zeros(0)

    kept = np.isin(recording.electrodes, survey.used)
    off = _reported_off(recording, survey, starts_s, duration_s)
    singles, doubles = layout.bipolars(kept), layout.doubles(kept)
    band_hz = NEEDLE_BAND_HZ if recording.needles else EMG_BAND_HZ
    at_once = max(_VALUES_AT_ONCE / len(kept), _SHORTEST_PIECE_S * rate_hz)
    step = max(int(at_once / samples), 1)
    for first in range(0, count, step):
        rows = slice(first, min(first + step, count))
        piece = read_piece(
            recording, start=first * samples, windows=rows.stop - first, samples=samples
        )
        flat = piece.flat[:, kept]
        fault = first_reason(
            {
                "gap": piece.missing[:, kept].any(axis=1),
                "clipping": (piece.clipped[:, kept] > MAX_CLIPPED).any(axis=1),
                "lead_off": (flat.any(axis=1) & ~flat.all(axis=1)) | off[rows] | ~singles.any(),
            }
        )
        sound = fault == "ok"
        if singles.any():
            bipolars = piece.windows(band_hz, survey.mains_hz)
            bipolars[flat.all(axis=1)] = 0  # not even the filter's ringing
            used = bipolars if singles.all() else bipolars[:, singles]
            sums = np.add.reduceat(np.abs(used).mean(axis=1), edges[:-1], axis=1)
            levels[rows] = sums / np.diff(edges)
            table.values["arv"][rows] = sums.sum(axis=1) / samples
            table.values["rms"][rows] = np.sqrt(np.einsum("wcn,wcn->w", used, used) / used[0].size)
            if rate_hz >= SPECTRAL_MIN_RATE_HZ:
                hz, spectrum = spectra(used * taper(samples), rate_hz, (1.0, band_hz[1]))
                each = power(spectrum).sum(axis=1)
                density = each[sound].sum(axis=0) + (density if len(density) else 0)
                silence = np.where(each.any(axis=1), 1, np.nan)
                table.values["mdf"][rows] = median_frequency(hz, each) * silence
                table.values["mnf"][rows] = mean_frequency(hz, each) * silence
            if len(singles) > 1:
                _array(table, rows, bipolars, recording, survey, doubles)
            elif recording.spacing_mm is None:
                table.status[rows] = table.acf_status[rows] = "no_spacing"
            else:
                if not recording.needles:
                    bipolars = piece.windows(NEEDLE_BAND_HZ, survey.mains_hz)
                transits = pair_transits(bipolars[:, 0], rate_hz, spacing_mm=recording.spacing_mm)
                _pair(table, rows, transits, needles=recording.needles)
        # A clipped window still shows that the muscle was at work.
        levels[rows][~sound & (fault != "clipping")] = np.nan
        table.status[rows][~sound] = table.acf_status[rows][~sound] = fault[~sound]
        for column in table.values.values():
            column[rows][~sound] = np.nan
        progress(rows.stop / count)

    table.values["iemg"] = table.values["arv"] * duration_s
    bounds_s = starts_s[:, None] + edges / rate_hz
    envelope = Envelope.smoothed(bounds_s[:, :-1].ravel(), bounds_s[:, 1:].ravel(), levels.ravel())
    return Measured(table, envelope, hz, density)


def _reported_off(
    recording: Recording, survey: Survey, starts_s: Floats, duration_s: float
) -> Flags:
    """The windows in which the device that made a log found one of these electrodes off."""
    watched = {0, *survey.used}  # 0 is the reference
    if recording.montage != "monopolar":
        watched |= {channel + 1 for channel in survey.used}
    spans = [
        (window.t_s - window.duration_s / 2, window.t_s + window.duration_s / 2)
        for window in recording.device_windows
        if window.status == "lead_off" and watched.intersection(window.electrodes_off)
    ]
    return share_within(np.array(spans), starts_s, starts_s + duration_s) > 0.01


def _array(
    table: Table,
    rows: slice,
    bipolars: Floats,
    recording: Recording,
    survey: Survey,
    present: Flags,
) -> None:
    rate_hz, spacing_mm = recording.rate_hz, recording.spacing_mm
    linked = (present[:-1] & present[1:]).any()
    if not linked or spacing_mm is None or rate_hz < SPECTRAL_MIN_RATE_HZ:
        table.status[rows] = table.acf_status[rows] = survey.status
        return
    first, last = np.flatnonzero(present)[[0, -1]]
    present = present[first : last + 1]
    doubles = bipolars[:, first : last + 1] - bipolars[:, first + 1 : last + 2]
    doubles[:, ~present] = 0
    found = delays(doubles, rate_hz, spacing_mm=spacing_mm, present=present)
    found.status[found.ok & (found.weakest_r < _WEAKEST_LINK * found.r)] = "low_correlation"
    if survey.status != "ok":
        found.status[found.ok] = survey.status
    ml, low, high, xcorr = found.velocities(spacing_mm)

    transits = array_transits(doubles, rate_hz, spacing_mm=spacing_mm, present=present)
    acf_status = first_reason(
        {"contradicted": np.abs(transits.cv_m_s / ml - 1) > _MAX_ACF_DISAGREEMENT}
    )
    acf_status = np.where(transits.status == "ok", acf_status, transits.status)
    table.status[rows] = found.status
    table.acf_status[rows] = acf_status = np.where(found.ok, acf_status, found.status)
    acf = np.where(acf_status == "ok", transits.cv_m_s, np.nan)
    direction = np.where(found.ok, np.sign(found.ml_s), np.nan)
    r = np.where(found.status == "rest", np.nan, found.r)
    for name, column in zip(_COLUMNS, (ml, low, high, ml, xcorr, acf, direction, r), strict=True):
        table.values[name][rows] = column


def _pair(table: Table, rows: slice, transits: Transits, *, needles: bool) -> None:
    found = transits.status == "ok"
    status = np.where(found, "ok" if needles else "unconfirmed", transits.status)
    table.status[rows] = table.acf_status[rows] = status
    table.values["acf"][rows] = np.where(found, transits.cv_m_s, np.nan)
    if needles:
        table.values["cv"][rows] = table.values["acf"][rows]
