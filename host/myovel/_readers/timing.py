"""The sample rate and the gaps that a column of time stamps or a sample counter implies."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._recording import Floats

Places = NDArray[np.int64]

_SLACK_STEPS = 0.25  # how far a stamp may lie from its line, beyond rounding, and count as even
_RARE = 0.01
_MAX_STRAY_SHARE = 0.002  # of the duration: stamps that stray further cannot give the rate


@dataclass(frozen=True)
class Timing:
    """A straight line through the stamps, in their own unit."""

    step: float
    places: Places  # each row's sample number; they skip where samples are missing
    stray: float  # the furthest that a stamp lies from the line
    even: bool  # whether rounding explains that

    @property
    def gives_rate(self) -> bool:
        """False for stamps that wander, and for those taken as bursts of samples arrive."""
        jumps = np.count_nonzero(np.diff(self.places) > 1)
        if jumps > 3 and self.places[-1] > 2 * len(self.places):
            return False
        return self.even or self.stray <= self.step * max(1, _MAX_STRAY_SHARE * self.places[-1])


def fit(stamps: Floats) -> Timing:
    """Fit a line to every stamp, so that neither rounding nor a jump in time bends the rate."""
    if len(stamps) < 2 or not stamps[-1] > stamps[0]:
        raise InputError("its time column does not advance; mend it, or remove it and give --rate")
    rounding = _rounding(stamps)
    steps = np.diff(stamps)
    typical = float(np.median(steps))
    # Stamps in whole milliseconds that mostly step by 1 and sometimes by 2 are 1000 Hz with
    # losses if that is rare or irregular, and a rounded lower rate if it is frequent and regular.
    tolerances = [rounding]
    if steps.min() > 0:
        rare = np.count_nonzero(np.abs(steps - typical) > 0.01 * typical) < _RARE * len(steps)
        on_grid = math.isclose(typical, rounding[-1], rel_tol=0.01)
        tolerances.insert(0 if rare and on_grid else 1, np.zeros_like(rounding))
    for tolerance in tolerances:
        jumps = steps > typical + 1.01 * np.maximum(tolerance[1:], typical / 2)
        timing = _line(stamps, jumps, tolerance)
        if timing and timing.even:
            return timing
    jitter = 3 * float(np.quantile(np.abs(steps), 1 - _RARE, method="lower"))
    timing = _line(stamps, steps > jitter + rounding[1:], rounding)
    if timing is None:
        raise InputError("its time stamps are too uneven to use; remove them and give --rate")
    return timing


def simplest_rate(stamps: Floats, timing: Timing, seconds_per_unit: float) -> float:
    """The rate with the fewest decimals that fits as well as the best line: 2048, not 2048.0003."""
    best_hz = 1 / (timing.step * seconds_per_unit)

    def spread(rate_hz: float) -> float:
        return float(np.ptp(stamps - timing.places / (rate_hz * seconds_per_unit)))

    limit = 1.1 * spread(best_hz) + 8 * float(np.spacing(np.abs(stamps).max()))
    rounded = (round(best_hz, decimals) for decimals in range(7))
    return next((hz for hz in rounded if hz > 0 and spread(hz) <= limit), best_hz)


def count(counter: Floats) -> tuple[Places, list[int]] | None:
    """Each row's sample number by a counter that may wrap, and the rows where it began again.

    None if the column does not count.
    """
    steps = np.diff(counter)
    if len(steps) == 0 or not np.isfinite(steps).all() or np.any(counter % 1):
        return None
    step = np.median(steps)
    if step < 1 or np.count_nonzero(steps == step) < 0.8 * len(steps):
        return None
    lowest, highest = counter.min(), counter.max()
    back = steps < 0
    # A return to the lowest value from midway is a restart, after a pause of unknown length.
    restarts = back & (counter[1:] == lowest) & (counter[:-1] != highest)
    steps[back] += highest - lowest + step
    steps[restarts] = step
    places = np.cumsum(np.maximum(1, np.rint(np.minimum(steps / step, 2.0**32))).astype(np.int64))
    return np.concatenate(([0], places)), (np.flatnonzero(restarts) + 1).tolist()


def _line(stamps: Floats, jumps: NDArray[np.bool_], rounding: NDArray[np.float32]) -> Timing | None:
    """One slope through every unbroken stretch; their offsets give the length of each gap."""
    starts = np.concatenate(([0], np.flatnonzero(jumps) + 1))
    lengths = np.diff(starts, append=len(stamps))
    centres = starts + (lengths - 1) / 2
    rows = np.arange(len(stamps), dtype=np.float64)
    rows -= np.repeat(centres, lengths)
    elapsed = stamps - stamps[0]
    weight = float(rows @ rows)
    step = float(rows @ elapsed) / weight if weight else 0.0
    if not step > elapsed[-1] * 1e-15:
        return None
    offsets = np.add.reduceat(elapsed, starts) / lengths - centres * step
    missing = np.maximum(0, np.rint(np.diff(offsets, prepend=offsets[0]) / step)).astype(np.int64)
    places = np.repeat(np.cumsum(missing), lengths)
    places += np.arange(len(stamps))
    rows *= step
    elapsed -= rows
    elapsed -= np.repeat(offsets + centres * step, lengths)
    strays = np.abs(elapsed, out=elapsed)
    stray = float(strays.max())
    strays -= rounding / 2
    return Timing(step, places, stray, even=bool(strays.max() <= _SLACK_STEPS * step))


def _rounding(stamps: Floats) -> NDArray[np.float32]:
    """The last decimal place of each stamp. With a fixed count of digits it grows by decades."""
    rounding = np.zeros(len(stamps), dtype=np.float32)
    edges = np.searchsorted(stamps, 10.0 ** np.arange(0, 19)).tolist()
    place = math.inf
    for start, stop in zip([0, *edges], [*edges, len(stamps)], strict=True):
        if start < stop:
            some = stamps[start : min(stop, start + 5000)]
            own = _last_place(some)
            place = own if len(some) > 20 or not place else min(own, place)
            rounding[start:stop] = place
    single = stamps.astype(np.float32)
    if np.array_equal(single, stamps):
        np.maximum(rounding, np.abs(np.spacing(single)), out=rounding)
    return rounding


def _last_place(stamps: Floats) -> float:
    for decimals in range(10):
        scaled = stamps * 10.0**decimals
        error = 1e-6 + 2 * float(np.spacing(np.abs(scaled).max()))
        if (decimals == 0 or error < 0.1) and np.abs(scaled - np.rint(scaled)).max() <= error:
            return 10.0**-decimals
    return 0.0
